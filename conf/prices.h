#pragma once

#include "conf/setting.h"
#include "cost/price_list.h"

namespace tollgate::conf {

/// Reads a price: a provider's name, dollars per GB, a list of tiers, or a table of terms.
/// The last two are an account of their own, which `owner` names.
cost::SharedTariff read_price(const Setting& setting, const cost::PriceList& prices,
                              std::string_view owner);

/// Reads the `providers` table, which changes built-in terms and names new ones.
void read_providers(const Setting& setting, cost::PriceList& prices);

}  // namespace tollgate::conf
