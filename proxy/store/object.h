#pragma once

#include <memory>
#include <string>

#include "proxy/rules/terms.h"
#include "proxy/store/budget.h"

namespace tollgate::store {

/// The head of a whole stored response and the terms of its use, packed, since a cache of small
/// objects is mostly heads. It never changes once it is shared: a 304 makes a new one.
class Object {
 public:
  /// `latency` is the seconds until the origin began its answer.
  Object(std::string_view key, const http::Response& head, const rules::Terms& terms,
         double latency);
  /// From what `packed` gave.
  explicit Object(std::string packed) : packed_(std::move(packed)) {}

  [[nodiscard]] std::string_view key() const;
  [[nodiscard]] rules::Terms terms() const;
  [[nodiscard]] double latency() const;
  [[nodiscard]] http::Response head() const;

  /// Also the form on disk, so a change to it is a change of the disk format's version.
  [[nodiscard]] std::string_view packed() const { return packed_; }

  /// The memory that it takes when shared.
  [[nodiscard]] std::uint64_t footprint() const;
  void hold(Charge charge) { charge_ = std::move(charge); }
  [[nodiscard]] std::uint64_t charged() const { return charge_.bytes(); }

 private:
  std::string packed_;
  Charge charge_;
};

using SharedObject = std::shared_ptr<const Object>;

/// One version of one stored object.
struct Version {
  std::uint64_t hash = 0;
  std::uint64_t serial = 0;
  SharedObject object;
};

/// What is held of one response.
struct Copy {
  http::Response head;
  rules::Terms terms;
  std::uint64_t held_bytes = 0;
};

}  // namespace tollgate::store
