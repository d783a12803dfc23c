#pragma once

#include <map>
#include <vector>

#include "policies/slots.h"
#include "proxy/store/appraisal.h"
#include "tools/replay/trace.h"

namespace tollgate::replay {

/// Simulates a cache of parts, as the proxy keeps them: what a request lacks is fetched, and
/// stored as pieces of at most 1 MiB that the policy ranks one by one.
class RangedCache {
 public:
  RangedCache(policies::Policy& policy, std::uint64_t capacity, std::uint32_t objects)
      : policy_(policy), capacity_(capacity), objects_(objects) {}

  /// Returns how many of the bytes were held.
  std::uint64_t request(const Request& request, const Part& part,
                        const store::Appraisal& appraisal);

 private:
  using Pieces = std::map<std::uint64_t, policies::Slot>;

  struct Object {
    std::uint64_t version = 0;
    /// By offset.
    Pieces pieces;
  };

  struct Resident {
    std::uint32_t object = 0;
    std::uint64_t offset = 0;
    std::uint64_t size = 0;
  };

  void store(const Resident& piece, const policies::Use& use, bool may_evict);
  void release(policies::Slot slot);

  policies::Policy& policy_;
  std::uint64_t capacity_;
  std::uint64_t used_ = 0;
  std::vector<Object> objects_;
  policies::SlotTable<Resident> residents_;
  std::vector<policies::Slot> victims_;
};

}  // namespace tollgate::replay
