#pragma once

#include <memory>
#include <mutex>
#include <vector>

#include "policies/slots.h"
#include "proxy/store/index.h"

namespace tollgate::store {

/// A hit that the policy has not heard of yet.
struct Hit {
  policies::Slot slot;
  /// Tells whether the slot still holds the entry that was hit.
  std::uint64_t serial;
  policies::Use use;
};

/// The whole entries, and the policy that ranks them. Only `note_hit` is safe without the store's
/// lock: each worker collects its hits in a lane of its own, and they reach the policy in batches.
class Residents {
 public:
  Residents(std::unique_ptr<policies::Policy> policy, std::size_t lanes);

  /// The memory that the policy and this table spend on a resident.
  [[nodiscard]] std::uint64_t footprint() const { return policy_->footprint() + sizeof(Resident); }

  /// Returns whether the lane is full, and so `apply_hits` is due.
  bool note_hit(std::size_t lane, const Hit& hit);
  void apply_hits();

  bool admit(const policies::Use& use, std::uint64_t shortfall);
  [[nodiscard]] std::string learned() const { return policy_->learned(); }

  void add(Entry& entry, net::Time now);
  /// Does nothing for an entry that is not a resident.
  void remove(const Entry& entry);

  /// Entries worth at least `bytes` in all, or all that there are. They are residents no more.
  std::vector<Entry*> evict(std::uint64_t bytes, net::Time now);

  [[nodiscard]] std::uint64_t bytes() const { return bytes_; }
  [[nodiscard]] std::size_t count() const { return slots_.size(); }

 private:
  struct Resident {
    Entry* entry = nullptr;
    std::uint64_t size = 0;
  };

  /// A cache line of its own keeps one worker's hits from slowing another's.
  struct alignas(64) Lane {
    std::mutex mutex;
    std::vector<Hit> hits;
  };

  Entry* release(policies::Slot slot);

  std::unique_ptr<policies::Policy> policy_;
  policies::SlotTable<Resident> slots_;
  std::vector<Lane> lanes_;
  std::vector<Hit> batch_;
  std::uint64_t bytes_ = 0;
};

}  // namespace tollgate::store
