#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <string_view>

namespace tollgate::ledger {

/// Some traffic, as the clients saw it and as the origins did. Without the cache the two would be
/// the same, so the saving is the bill for the first less the bill for the second.
struct Tally {
  /// Answered with an origin's response. Nobody can count those in a tunnel.
  std::uint64_t requests = 0;
  /// Of those, the ones for which no content was fetched.
  std::uint64_t hits = 0;
  std::uint64_t delivered_bytes = 0;
  std::uint64_t cached_bytes = 0;

  std::uint64_t origin_requests = 0;
  std::uint64_t fetched_bytes = 0;

  /// Waits for the head of a response: those that hits spared, and those that were had.
  double saved_seconds = 0;
  double waited_seconds = 0;
  double saved_usd = 0;
  double spent_usd = 0;

  /// Calls `visit(name, member)` for each member, in the order of the ledger's columns.
  template <typename Visit>
  static void for_each_member(Visit visit) {
    visit("requests", &Tally::requests);
    visit("hits", &Tally::hits);
    visit("delivered_bytes", &Tally::delivered_bytes);
    visit("cached_bytes", &Tally::cached_bytes);
    visit("origin_requests", &Tally::origin_requests);
    visit("fetched_bytes", &Tally::fetched_bytes);
    visit("saved_seconds", &Tally::saved_seconds);
    visit("waited_seconds", &Tally::waited_seconds);
    visit("saved_usd", &Tally::saved_usd);
    visit("spent_usd", &Tally::spent_usd);
  }

  Tally& operator+=(const Tally& other) {
    for_each_member([&](std::string_view, auto member) { this->*member += other.*member; });
    return *this;
  }

  struct Ratio {
    std::string_view name;
    /// Nothing if there is nothing to divide by.
    std::optional<double> value;
  };

  /// Of hits, bytes, delay and cost.
  [[nodiscard]] std::array<Ratio, 4> ratios() const;
};

}  // namespace tollgate::ledger
