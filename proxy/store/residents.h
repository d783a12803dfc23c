#pragma once

#include <memory>
#include <mutex>
#include <vector>

#include "policies/slots.h"
#include "proxy/store/appraisal.h"
#include "proxy/store/index.h"

namespace tollgate::store {

/// A read of a stored piece that the policy has not heard of yet.
struct Hit {
  policies::Slot slot;
  /// Tells whether the slot still holds the piece that was read.
  std::uint64_t piece_id;
  std::uint64_t bytes;
  double time;
  Appraisal appraisal;
};

/// What the policy ranks: each piece of a divisible body, and each other body as one.
///
/// Only `note_hit` is safe without the store's lock: each worker collects its hits in a lane of its
/// own, and they reach the policy in batches.
class Residents {
 public:
  struct Resident {
    Entry* entry = nullptr;
    Piece* piece = nullptr;
    /// In the tier that the policy governs.
    std::uint64_t size = 0;
  };

  /// `disk` may be null. If not, it hears of hits too.
  Residents(std::unique_ptr<policies::Policy> policy, std::size_t lanes, Disk* disk);

  /// The memory that the policy and this table spend on a resident.
  [[nodiscard]] std::uint64_t footprint() const { return policy_->footprint() + sizeof(Resident); }

  /// Returns whether the lane is full, and so `apply_hits` is due.
  bool note_hit(std::size_t lane, const Hit& hit);
  void apply_hits();

  bool admit(const policies::Use& use, std::uint64_t shortfall);
  void add(Entry& entry, Piece& piece, const policies::Use& use);
  void restore(Entry& entry, Piece& piece, const policies::Use& use, std::uint32_t requests);
  /// Does nothing for a piece that is not a resident.
  void remove(Piece& piece);

  /// Residents of at least `bytes` in all, or all that there are. They are residents no more.
  std::vector<Resident> evict(std::uint64_t bytes, net::Time now);

  [[nodiscard]] std::uint64_t bytes() const { return bytes_; }
  [[nodiscard]] std::string learned() const { return policy_->learned(); }

 private:
  /// A cache line of its own keeps one worker's hits from slowing another's.
  struct alignas(64) Lane {
    std::mutex mutex;
    std::vector<Hit> hits;
  };

  policies::Slot take(const Resident& resident);
  Resident release(policies::Slot slot);

  std::unique_ptr<policies::Policy> policy_;
  Disk* disk_;
  policies::SlotTable<Resident> slots_;
  std::vector<Lane> lanes_;
  std::vector<Hit> batch_;
  std::uint64_t bytes_ = 0;
};

}  // namespace tollgate::store
