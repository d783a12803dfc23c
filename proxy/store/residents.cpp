#include "proxy/store/residents.h"

namespace tollgate::store {

namespace {
constexpr std::size_t hits_per_batch = 128;
}

Residents::Residents(std::unique_ptr<policies::Policy> policy, std::size_t lanes)
    : policy_(std::move(policy)), lanes_(lanes) {}

bool Residents::note_hit(std::size_t lane, const Hit& hit) {
  const std::scoped_lock lock(lanes_[lane].mutex);
  lanes_[lane].hits.push_back(hit);
  return lanes_[lane].hits.size() >= hits_per_batch;
}

void Residents::apply_hits() {
  for (Lane& lane : lanes_) {
    {
      const std::scoped_lock lock(lane.mutex);
      batch_.swap(lane.hits);
    }
    for (const Hit& hit : batch_) {
      const Entry* entry = slots_[hit.slot].entry;
      if (entry != nullptr && entry->serial == hit.serial) policy_->touch(hit.slot, hit.use);
    }
    batch_.clear();
  }
}

bool Residents::admit(const policies::Use& use, std::uint64_t shortfall) {
  apply_hits();
  return policy_->admit(use, shortfall);
}

void Residents::add(Entry& entry, net::Time now) {
  apply_hits();
  const policies::Use use = entry.use(now);
  entry.slot = slots_.take({.entry = &entry, .size = use.size});
  bytes_ += use.size;
  policy_->insert(entry.slot, use);
}

void Residents::remove(const Entry& entry) {
  if (!entry.is_whole()) return;
  policy_->erase(entry.slot);
  release(entry.slot);
}

std::vector<Entry*> Residents::evict(std::uint64_t bytes, net::Time now) {
  apply_hits();
  std::vector<policies::Slot> victims;
  policy_->evict(bytes, to_seconds(now), victims);
  std::vector<Entry*> entries;
  entries.reserve(victims.size());
  for (const policies::Slot slot : victims) entries.push_back(release(slot));
  return entries;
}

Entry* Residents::release(policies::Slot slot) {
  const Resident resident = slots_.release(slot);
  bytes_ -= resident.size;
  return resident.entry;
}

}  // namespace tollgate::store
