#pragma once

#include <limits>
#include <string>
#include <vector>

namespace tollgate::cost {

/// The large clouds bill in binary units and call them GB and TB.
inline constexpr double gigabyte = 1024.0 * 1024 * 1024;
inline constexpr double terabyte = 1024 * gigabyte;

/// What one more transfer costs, in US dollars.
struct Rate {
  double per_byte = 0;
  double per_request = 0;

  [[nodiscard]] double of(double bytes) const { return (bytes * per_byte) + per_request; }
  bool operator==(const Rate&) const = default;
};

/// One step of a monthly price table. Its price applies only to the bytes that fall inside it.
struct Tier {
  double up_to_bytes = std::numeric_limits<double>::infinity();
  double usd_per_gigabyte = 0;

  bool operator==(const Tier&) const = default;
};

/// Traffic within one calendar month.
struct Usage {
  double bytes = 0;
  double requests = 0;

  Usage& operator+=(const Usage& more) {
    bytes += more.bytes;
    requests += more.requests;
    return *this;
  }
};

/// The terms of one account with one provider.
struct Tariff {
  std::string name;
  /// In rising order; the last has no upper end.
  std::vector<Tier> tiers;
  double usd_per_million_requests = 0;
  /// Monthly traffic that bypasses the proxy but fills the same tiers.
  double baseline_bytes = 0;
  /// For terms that were written out in place, what they are for.
  std::string owner;

  /// What the ledger calls this account.
  [[nodiscard]] std::string provider() const { return owner.empty() ? name : name + ':' + owner; }

  static Tariff flat(double usd_per_gigabyte);
  static Tariff flat(const Rate& rate);

  /// Dollars that a month's usage adds to the bill for the baseline.
  [[nodiscard]] double bill(const Usage& usage) const;

  /// The rate by which objects are ranked: that of the first paid tier beyond the baseline. A free
  /// allowance is passed over, because a byte fetched inside it pushes a later byte out of it.
  [[nodiscard]] Rate rate() const;
};

}  // namespace tollgate::cost
