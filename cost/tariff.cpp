#include "cost/tariff.h"

#include <algorithm>

namespace tollgate::cost {

namespace {
constexpr double million = 1e6;
}

Tariff Tariff::flat(double usd_per_gigabyte) {
  return {.name = "flat", .tiers = {{.usd_per_gigabyte = usd_per_gigabyte}}};
}

Tariff Tariff::flat(const Rate& rate) {
  Tariff tariff = flat(rate.per_byte * gigabyte);
  tariff.usd_per_million_requests = rate.per_request * million;
  return tariff;
}

double Tariff::bill(const Usage& usage) const {
  double dollars = usage.requests * usd_per_million_requests / million;
  double position = baseline_bytes;
  double left = usage.bytes;
  for (const Tier& tier : tiers) {
    const double inside = std::clamp(tier.up_to_bytes - position, 0.0, left);
    dollars += inside / gigabyte * tier.usd_per_gigabyte;
    position += inside;
    left -= inside;
  }
  return dollars;
}

Rate Tariff::rate() const {
  const auto paid = std::ranges::find_if(tiers, [this](const Tier& tier) {
    return tier.up_to_bytes > baseline_bytes && tier.usd_per_gigabyte > 0;
  });
  return {.per_byte = paid == tiers.end() ? 0 : paid->usd_per_gigabyte / gigabyte,
          .per_request = usd_per_million_requests / million};
}

}  // namespace tollgate::cost
