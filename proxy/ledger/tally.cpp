#include "proxy/ledger/tally.h"

namespace tollgate::ledger {

namespace {

template <typename Number>
std::optional<double> share(Number part, Number whole) {
  if (whole <= 0) return {};
  return static_cast<double>(part) / static_cast<double>(whole);
}

}  // namespace

std::array<Tally::Ratio, 4> Tally::ratios() const {
  return {{{"hit_ratio", share(hits, requests)},
           {"byte_hit_ratio", share(cached_bytes, delivered_bytes)},
           {"delay_saving_ratio", share(saved_seconds, saved_seconds + waited_seconds)},
           {"cost_saving_ratio", share(saved_usd, saved_usd + spent_usd)}}};
}

}  // namespace tollgate::ledger
