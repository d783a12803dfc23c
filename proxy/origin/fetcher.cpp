#include "proxy/origin/fetcher.h"

namespace tollgate::origin {

Fetch& Fetcher::start(Order order, Fetch::Requester* requester) {
  const auto place = fetches_.emplace(fetches_.end());
  ++count_;
  *place = net::spawn<Fetch>(context_, std::move(order), requester, [this, place] {
    fetches_.erase(place);
    --count_;
    if (idle()) on_idle_();
  });
  return **place;
}

}  // namespace tollgate::origin
