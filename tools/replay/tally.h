#pragma once

#include <map>
#include <vector>

#include "tools/replay/experiment.h"

namespace tollgate::replay {

/// Adds up requests, and those of them that the cache served, into a Result.
class Tally {
 public:
  explicit Tally(const Pricing& pricing)
      : pricing_(pricing), saved_by_host_(pricing.account_of_host.size()) {}

  /// `served` is 1 for a hit, 0 for a miss, or a share between.
  void add(const Request& request, double served) { add(request, served, served); }
  /// A request that is served in part saves bytes, but neither the origin's latency nor its fee.
  void add(const Request& request, double bytes_served, double request_served);

  [[nodiscard]] Result result(std::string policy, std::uint64_t capacity) const;

 private:
  struct Share {
    double served = 0;
    double total = 0;

    void add(double amount, double share) {
      total += amount;
      served += amount * share;
    }

    [[nodiscard]] double ratio() const { return total > 0 ? served / total : 0; }
  };

  struct Traffic {
    Share bytes;
    Share requests;
  };

  void enter_month_of(double time);

  const Pricing& pricing_;
  Traffic traffic_;
  Share latency_;
  Share cost_;
  std::vector<double> saved_by_host_;
  /// By the start of each calendar month, in UTC, and then by account.
  std::map<double, std::vector<Traffic>> months_;
  std::vector<Traffic>* month_ = nullptr;
  double month_begin_ = 0;
  double month_end_ = 0;
};

}  // namespace tollgate::replay
