#include "proxy/rules/origin_table.h"

#include "cost/host_pattern.h"

namespace tollgate::rules {

const OriginRule* OriginTable::rule_for(std::string_view host) const {
  for (const OriginRule& rule : rules) {
    for (const std::string& pattern : rule.match) {
      if (cost::host_matches(pattern, host)) return &rule;
    }
  }
  return nullptr;
}

const cost::SharedTariff& OriginTable::tariff_for(std::string_view host) const {
  const OriginRule* rule = rule_for(host);
  return rule != nullptr && rule->tariff ? rule->tariff : prices.for_host(host);
}

}  // namespace tollgate::rules
