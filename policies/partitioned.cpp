#include "policies/partitioned.h"

#include <span>

#include "policies/registry.h"
#include "policies/slots.h"

namespace tollgate::policies {

namespace {

/// A policy does not say what it will evict, so a partition lends only what it could lose and still
/// have its share. A resident above this part of the cache is not allowed for, or one borrower's
/// large object could never be taken back.
constexpr std::uint64_t largest_margin_divisor = 10;

class Partitioned final : public Policy {
 public:
  Partitioned(std::string_view name, const Options& options, const Partitions& partitions,
              std::uint64_t capacity)
      : largest_margin_(static_cast<std::int64_t>(capacity / largest_margin_divisor)) {
    for (const Partition& partition : partitions) {
      parts_.push_back({.id = id_of_partition(partition.name),
                        .share = static_cast<std::int64_t>(partition.guaranteed_bytes(capacity)),
                        .policy = make_policy(name, options)});
    }
  }

  bool admit(const Use& use, std::uint64_t shortfall) override {
    Part& own = part_named(use.partition);
    const Need need = need_of(own, shortfall);
    std::int64_t available = 0;
    for (const Part& part : parts_) available += may_take(part, need);
    if (available < need.bytes) return false;
    // Its policy weighs a newcomer against its own residents, which stay if another gives way.
    return own.policy->admit(use, choose_giver(need) == &own ? shortfall : 0);
  }

  void insert(Slot slot, const Use& use) override {
    Part& part = part_named(use.partition);
    part.policy->insert(settle(part, slot, use.size), use);
  }

  void restore(Slot slot, const Use& last_use, std::uint32_t requests) override {
    Part& part = part_named(last_use.partition);
    part.policy->restore(settle(part, slot, last_use.size), last_use, requests);
  }

  void touch(Slot slot, const Use& use) override {
    parts_[places_[slot].part].policy->touch(places_[slot].slot, use);
  }

  void erase(Slot slot) override {
    Part& part = parts_[places_[slot].part];
    part.policy->erase(places_[slot].slot);
    release(part, places_[slot].slot);
  }

  void evict(std::uint64_t bytes, double now, std::vector<Slot>& victims) override {
    for (auto left = static_cast<std::int64_t>(bytes); left > 0;) {
      Part& part = *std::ranges::max_element(
          parts_, {}, [](const Part& each) { return std::pair(each.held > 0, each.surplus()); });
      if (part.held == 0) return;
      left -= take(part, part.surplus() > 0 ? std::min(left, part.surplus()) : left, now, victims);
    }
  }

  void evict_for(PartitionId partition, std::uint64_t bytes, double now,
                 std::vector<Slot>& victims) override {
    Need need = need_of(part_named(partition), bytes);
    while (Part* giver = need.bytes > 0 ? choose_giver(need) : nullptr) {
      const std::int64_t most = spare(*giver, need) > 0 ? spare(*giver, need) : need.bytes;
      need.bytes -= take(*giver, std::min(need.bytes, most), now, victims);
    }
  }

  void expire(double now, std::size_t most, std::vector<Slot>& victims) override {
    for (Part& part : parts_) {
      const std::size_t first = victims.size();
      part.policy->expire(now, most, victims);
      most -= victims.size() - first;
      for (Slot& victim : std::span(victims).subspan(first)) victim = release(part, victim);
    }
  }

  [[nodiscard]] std::uint64_t held_by(PartitionId partition) const override {
    const auto part = std::ranges::find(parts_, partition, &Part::id);
    return part == parts_.end() ? 0 : part->held;
  }

  [[nodiscard]] std::string learned() const override {
    return std::ranges::max_element(parts_, {}, &Part::held)->policy->learned();
  }

  [[nodiscard]] std::size_t footprint() const override {
    return parts_.front().policy->footprint() + sizeof(Place) + sizeof(Resident);
  }

 private:
  struct Resident {
    Slot slot = 0;
    std::int64_t size = 0;
  };

  struct Part {
    PartitionId id;
    std::int64_t share;
    std::unique_ptr<Policy> policy;
    /// The policy gets slots of its own, so that its arrays are no longer than it needs.
    SlotTable<Resident> residents;
    std::int64_t held = 0;
    /// The size of the largest resident that it has had, up to `largest_margin_`.
    std::int64_t margin = 1;

    [[nodiscard]] std::int64_t surplus() const { return held - share; }
  };

  struct Place {
    std::uint32_t part = 0;
    Slot slot = 0;
  };

  struct Need {
    const Part* part;
    std::int64_t bytes;
    bool within_share;
  };

  static Need need_of(const Part& part, std::uint64_t bytes) {
    const auto wanted = static_cast<std::int64_t>(bytes);
    return {.part = &part, .bytes = wanted, .within_share = part.surplus() + wanted <= 0};
  }

  /// A request that began before a reload may name a partition that is gone.
  Part& part_named(PartitionId id) {
    const auto part = std::ranges::find(parts_, id, &Part::id);
    return part == parts_.end() ? parts_.front() : *part;
  }

  /// What a partition could be asked to evict without falling below its share.
  static std::int64_t spare(const Part& part, const Need& need) {
    return part.surplus() + (&part == need.part ? need.bytes : 1 - part.margin);
  }

  /// Transfers and headroom take space too. That comes out of the default partition's share.
  [[nodiscard]] std::int64_t may_take(const Part& part, const Need& need) const {
    if (&part == need.part || (need.within_share && &part == &parts_.front())) return part.held;
    return std::clamp<std::int64_t>(spare(part, need), 0, part.held);
  }

  /// The partition that has borrowed most. If none has: the default one, or else the needy one.
  Part* choose_giver(const Need& need) {
    Part& giver = *std::ranges::max_element(parts_, {}, [&](const Part& part) {
      return std::pair(may_take(part, need) > 0, std::max<std::int64_t>(spare(part, need), 0));
    });
    return may_take(giver, need) > 0 ? &giver : nullptr;
  }

  /// Returns the bytes freed.
  std::int64_t take(Part& part, std::int64_t bytes, double now, std::vector<Slot>& victims) {
    const std::size_t first = victims.size();
    const std::int64_t held = part.held;
    part.policy->evict(bytes, now, victims);
    for (Slot& victim : std::span(victims).subspan(first)) victim = release(part, victim);
    return held - part.held;
  }

  // Each takes the slot that one side knows, and returns the other's.

  Slot settle(Part& part, Slot slot, std::uint64_t bytes) {
    const auto size = static_cast<std::int64_t>(bytes);
    part.held += size;
    part.margin = std::max(part.margin, std::min(size, largest_margin_));
    grow_to(places_, slot) = {.part = static_cast<std::uint32_t>(&part - parts_.data()),
                              .slot = part.residents.take({.slot = slot, .size = size})};
    return places_[slot].slot;
  }

  static Slot release(Part& part, Slot own_slot) {
    const Resident resident = part.residents.release(own_slot);
    part.held -= resident.size;
    return resident.slot;
  }

  std::int64_t largest_margin_;
  std::vector<Part> parts_;
  /// By the caller's slot.
  std::vector<Place> places_;
};

}  // namespace

std::unique_ptr<Policy> make_partitioned(std::string_view name, const Options& options,
                                         const Partitions& partitions, std::uint64_t capacity) {
  if (partitions.empty()) return make_policy(name, options);
  return std::make_unique<Partitioned>(name, options, partitions, capacity);
}

}  // namespace tollgate::policies
