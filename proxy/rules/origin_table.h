#pragma once

#include <chrono>
#include <optional>
#include <string>
#include <vector>

#include "cost/price_list.h"
#include "proxy/net/address.h"

namespace tollgate::rules {

/// The operator's settings for some hosts.
struct OriginRule {
  /// Lower-case host patterns; see cost::host_matches.
  std::vector<std::string> match;
  /// Null leaves the price to the price list.
  cost::SharedTariff tariff;
  std::optional<net::Endpoint> connect_to;
  bool cache = true;
  /// In place of the lifetime that the origin gives, or does not give.
  std::optional<std::chrono::seconds> lifetime;
};

struct OriginTable {
  std::vector<OriginRule> rules;
  cost::PriceList prices;

  /// The first rule that matches this lower-case host, or null.
  [[nodiscard]] const OriginRule* rule_for(std::string_view host) const;

  /// The rule's price if it has one, else that of the host's provider, else the default.
  [[nodiscard]] const cost::SharedTariff& tariff_for(std::string_view host) const;
};

}  // namespace tollgate::rules
