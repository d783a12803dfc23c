#pragma once

#include "proxy/store/store.h"

namespace tollgate::store {

/// Stores the parcels that another node exported, as a fetch of them would. It waits for a busy
/// disk, so it is not for an event loop.
class Importer {
 public:
  using StandingOf = std::function<Standing(std::string_view host)>;
  /// Asked when an invalidation of the object would already bar its fill.
  using Accepts = std::function<bool(const Object&)>;

  Importer(Store& store, StandingOf standing_of, Accepts accepts)
      : store_(store), standing_of_(std::move(standing_of)), accepts_(std::move(accepts)) {}

  /// An indivisible body is stored only if all its parcels come in a row.
  void take(const Parcel& parcel);

 private:
  void begin(const Parcel& parcel);

  Store& store_;
  StandingOf standing_of_;
  Accepts accepts_;
  std::optional<Fill> fill_;
  std::uint64_t serial_ = 0;
};

}  // namespace tollgate::store
