#pragma once

#include <array>
#include <atomic>
#include <span>
#include <string_view>

#include "proxy/rules/reason.h"

namespace tollgate::metrics {

enum class Counter : std::uint8_t {
  requests,
  hits,
  revalidations,
  waits,
  joins,
  tunnels,
  cache_bytes,
  origin_requests,
  origin_bytes,
  origin_connections,
  origin_resumptions,
  origin_retries,
  saved_usd,
  spent_usd,
  dropped_log_lines,
};

inline constexpr std::size_t counter_count =
    static_cast<std::size_t>(Counter::dropped_log_lines) + 1;

struct CounterInfo {
  Counter counter;
  std::string_view name;
  std::string_view help;
};

std::span<const CounterInfo> all_counters();

/// Totals since the start. Each worker writes a set of its own, which any thread may read.
class Counters {
 public:
  template <typename Number = int>
  void add(Counter counter, Number amount = 1) {
    raise(values_[static_cast<std::size_t>(counter)], static_cast<double>(amount));
  }

  void add(rules::Reason reason) {
    if (reason != rules::Reason::none) raise(reasons_[static_cast<std::size_t>(reason)], 1);
  }

  void add(const Counters& other);

  double operator[](Counter counter) const { return values_[static_cast<std::size_t>(counter)]; }
  double operator[](rules::Reason reason) const {
    return reasons_[static_cast<std::size_t>(reason)];
  }

 private:
  /// With one writer there is no need for a locked instruction.
  static void raise(std::atomic<double>& value, double amount) {
    value.store(value.load(std::memory_order_relaxed) + amount, std::memory_order_relaxed);
  }

  std::array<std::atomic<double>, counter_count> values_{};
  std::array<std::atomic<double>, rules::reason_count> reasons_{};
};

}  // namespace tollgate::metrics
