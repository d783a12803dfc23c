#include "cost/price_list.h"

#include "cost/providers.h"

namespace tollgate::cost {

namespace {
constexpr double default_usd_per_gigabyte = 0.09;
}

PriceList::PriceList()
    : default_(std::make_shared<Tariff>(Tariff::flat(default_usd_per_gigabyte))) {
  for (const Provider& provider : providers()) set_provider(provider.tariff);
}

void PriceList::set_provider(Tariff tariff) {
  SharedTariff& entry = by_provider_[tariff.name];
  entry = std::make_shared<Tariff>(std::move(tariff));
}

const SharedTariff& PriceList::for_host(std::string_view host) const {
  const Provider* provider = provider_of_host(host);
  return provider == nullptr ? default_ : by_provider_.at(provider->tariff.name);
}

}  // namespace tollgate::cost
