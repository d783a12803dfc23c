#pragma once

#include <map>
#include <memory>
#include <string>
#include <string_view>

#include "cost/tariff.h"

namespace tollgate::cost {

/// Hosts that share one tariff object share its monthly tiers, as one account does.
using SharedTariff = std::shared_ptr<const Tariff>;

/// The prices that apply where no origin rule sets one: each provider's, and a default.
class PriceList {
 public:
  PriceList();

  /// Replaces the terms of the provider that `tariff` names, or adds a provider with no hosts.
  void set_provider(Tariff tariff);
  void set_default(SharedTariff tariff) { default_ = std::move(tariff); }

  [[nodiscard]] const auto& by_provider() const { return by_provider_; }
  [[nodiscard]] const SharedTariff& default_tariff() const { return default_; }
  [[nodiscard]] const SharedTariff& for_host(std::string_view host) const;

 private:
  std::map<std::string, SharedTariff, std::less<>> by_provider_;
  SharedTariff default_;
};

}  // namespace tollgate::cost
