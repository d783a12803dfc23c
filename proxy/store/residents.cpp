#include "proxy/store/residents.h"

#include "proxy/store/disk.h"

namespace tollgate::store {

namespace {
constexpr std::size_t hits_per_batch = 128;
}

Residents::Residents(std::unique_ptr<policies::Policy> policy, std::size_t lanes, Disk* disk)
    : policy_(std::move(policy)), disk_(disk), lanes_(lanes) {}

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
      const auto [entry, piece, size] = slots_[hit.slot];
      if (piece == nullptr || piece->id != hit.piece_id) continue;
      policy_->touch(hit.slot, hit.appraisal.use(piece->offset, hit.bytes, size, hit.time));
      if (disk_ != nullptr) disk_->note_use(piece->id, hit.time);
    }
    batch_.clear();
  }
}

bool Residents::admit(const policies::Use& use, std::uint64_t shortfall) {
  apply_hits();
  return policy_->admit(use, shortfall);
}

void Residents::add(Entry& entry, Piece& piece, const policies::Use& use) {
  apply_hits();
  policy_->insert(take({.entry = &entry, .piece = &piece, .size = use.size}), use);
}

void Residents::restore(Entry& entry, Piece& piece, const policies::Use& use,
                        std::uint32_t requests) {
  policy_->restore(take({.entry = &entry, .piece = &piece, .size = use.size}), use, requests);
}

void Residents::remove(Piece& piece) {
  if (piece.slot == no_slot) return;
  policy_->erase(piece.slot);
  release(piece.slot);
}

std::vector<Residents::Resident> Residents::evict(std::uint64_t bytes, net::Time now) {
  apply_hits();
  std::vector<policies::Slot> slots;
  policy_->evict(bytes, to_seconds(now), slots);
  std::vector<Resident> victims;
  victims.reserve(slots.size());
  for (const policies::Slot slot : slots) victims.push_back(release(slot));
  return victims;
}

policies::Slot Residents::take(const Resident& resident) {
  bytes_ += resident.size;
  return resident.piece->slot = slots_.take(resident);
}

Residents::Resident Residents::release(policies::Slot slot) {
  const Resident resident = slots_.release(slot);
  resident.piece->slot = no_slot;
  bytes_ -= resident.size;
  return resident;
}

}  // namespace tollgate::store
