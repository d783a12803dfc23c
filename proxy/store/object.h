#pragma once

#include <memory>
#include <string>

#include "cost/tariff.h"
#include "proxy/rules/terms.h"

namespace tollgate::store {

/// What fetching an object takes.
struct Provenance {
  cost::Rate rate;
  /// Seconds until the origin began its answer.
  float latency = 0;
  std::uint32_t host_hash = 0;
};

/// The head of a stored response and the terms of its use, packed, since a cache of small objects
/// is mostly heads. It never changes: a 304 makes a new one.
class Object {
 public:
  Object(std::string_view key, const http::Response& head, const rules::Terms& terms,
         const Provenance& provenance);

  [[nodiscard]] std::string_view key() const;
  [[nodiscard]] http::Response head() const;
  [[nodiscard]] rules::Terms terms() const;
  [[nodiscard]] const Provenance& provenance() const { return provenance_; }

  /// The memory that it takes when shared.
  [[nodiscard]] std::uint64_t footprint() const;

 private:
  Provenance provenance_;
  std::string packed_;
};

using SharedObject = std::shared_ptr<const Object>;

}  // namespace tollgate::store
