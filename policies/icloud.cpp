#include "policies/icloud.h"

#include <algorithm>
#include <cmath>
#include <compare>

#include "policies/forecaster.h"
#include "policies/shipped_weights.h"
#include "policies/slot_queue.h"

namespace tollgate::policies {

namespace {

/// The paper has prices for each GB, and Squid logs latency in milliseconds.
constexpr double to_paper_units = 0x1p30 * 1000;

class ICloud final : public Policy {
 public:
  ICloud(const Options& options, PatternSink sink)
      : window_(options.window), sink_(std::move(sink)) {
    if (window_) return;
    const std::string_view text = options.forecaster;
    forecaster_.emplace(
        mlp::decode(Forecaster::layout(), text.empty() ? shipped_forecaster() : text));
  }

  void insert(Slot slot, const Use& use) override {
    grow_to(residents_, slot) = {.size = use.size,
                                 .price = use.price,
                                 .latency = use.latency,
                                 .requests = 1,
                                 .weight = use.weight,
                                 .expiry = use.expiry};
    recency_.push(slot);
  }

  void touch(Slot slot, const Use& use) override {
    Resident& resident = residents_[slot];
    ++resident.requests;
    resident.weight = use.weight;
    resident.price = use.price;
    resident.expiry = use.expiry;
    recency_.renew(slot);
  }

  void erase(Slot slot) override { recency_.remove(slot); }

  void evict(std::uint64_t bytes, double now, std::vector<Slot>& victims) override {
    cluster_.clear();
    if (forecaster_ || sink_) read_pattern(bytes, now);
    if (sink_) sink_(pattern_);
    gather_cluster(window_ ? *window_ : std::llround(forecaster_->window(pattern_)), bytes, now);
    // One victim is often enough, and then the rest need no order.
    const auto least = std::ranges::min_element(cluster_);
    if (least != cluster_.end() && residents_[least->slot].size >= bytes) cluster_ = {*least};
    std::ranges::make_heap(cluster_, std::greater<>{});
    for (std::uint64_t freed = 0; freed < bytes && !cluster_.empty(); cluster_.pop_back()) {
      std::ranges::pop_heap(cluster_, std::greater<>{});
      const Slot victim = cluster_.back().slot;
      recency_.remove(victim);
      freed += residents_[victim].size;
      victims.push_back(victim);
    }
  }

  [[nodiscard]] std::size_t footprint() const override {
    return SlotQueue::footprint + sizeof(Resident);
  }

 private:
  struct Resident {
    std::uint64_t size = 0;
    double price = 0;
    /// Of the fetch that stored the object.
    double latency = 0;
    std::uint32_t requests = 0;
    float weight = 1;
    double expiry = 0;

    [[nodiscard]] double profit(double now) const {
      return static_cast<double>(size) * price * latency * requests * std::max(0.0, expiry - now);
    }
  };

  struct Candidate {
    double profit;
    /// Distance from the least recently used end, which breaks ties.
    std::uint32_t position;
    Slot slot;

    auto operator<=>(const Candidate&) const = default;
  };

  /// Adds the next least recently used object to the cluster, if there is one.
  bool widen_cluster(double now) {
    const Slot slot =
        cluster_.empty() ? recency_.oldest() : recency_.newer_than(cluster_.back().slot);
    if (slot == SlotQueue::none) return false;
    cluster_.push_back({.profit = residents_[slot].profit(now),
                        .position = static_cast<std::uint32_t>(cluster_.size()),
                        .slot = slot});
    return true;
  }

  /// Leaves the objects that it read in the cluster. Where there are too few, the profit is 0.
  void read_pattern(std::uint64_t bytes, double now) {
    pattern_.assign(Forecaster::inputs, Forecaster::scale(0));
    while (cluster_.size() < Forecaster::span && widen_cluster(now)) {
      pattern_[cluster_.size() - 1] = Forecaster::scale(cluster_.back().profit * to_paper_units);
    }
    pattern_.back() = Forecaster::scale(static_cast<double>(bytes));
  }

  void gather_cluster(std::size_t window, std::uint64_t bytes, double now) {
    std::size_t count = 0;
    auto lacking = static_cast<double>(window);
    for (std::uint64_t covered = 0; lacking > 0 || covered < bytes; ++count) {
      if (count == cluster_.size() && !widen_cluster(now)) break;
      const Resident& resident = residents_[cluster_[count].slot];
      if (covered < bytes) covered += resident.size;
      lacking -= resident.weight;
    }
    cluster_.resize(count);
  }

  std::optional<std::size_t> window_;
  std::optional<Forecaster> forecaster_;
  PatternSink sink_;
  std::vector<float> pattern_;
  SlotQueue recency_;
  std::vector<Resident> residents_;
  std::vector<Candidate> cluster_;
};

}  // namespace

std::unique_ptr<Policy> make_icloud(const Options& options) {
  return std::make_unique<ICloud>(options, nullptr);
}

std::unique_ptr<Policy> make_watched_icloud(const Options& options, PatternSink sink) {
  return std::make_unique<ICloud>(options, std::move(sink));
}

}  // namespace tollgate::policies
