#include "proxy/origin/fetcher.h"

namespace tollgate::origin {

Fetch& Fetcher::start(Fetch::Order order, Fetch::Requester& requester) {
  const auto place = fetches_.emplace(fetches_.end());
  *place = net::spawn<Fetch>(context_, std::move(order), requester, [this, place] {
    fetches_.erase(place);
    if (idle()) on_idle_();
  });
  return **place;
}

}  // namespace tollgate::origin
