#pragma once

#include <list>

#include "proxy/origin/fetch.h"

namespace tollgate::origin {

/// Owns the fetches under way on one loop.
class Fetcher {
 public:
  /// `on_idle` is called whenever the last fetch ends.
  Fetcher(Context& context, std::function<void()> on_idle)
      : context_(context), on_idle_(std::move(on_idle)) {}

  /// The reference is good until the requester hears `on_fetch_ended` or detaches.
  Fetch& start(Fetch::Order order, Fetch::Requester& requester);

  [[nodiscard]] bool idle() const { return fetches_.empty(); }

 private:
  Context& context_;
  std::function<void()> on_idle_;
  std::list<net::Owned<Fetch>> fetches_;
};

}  // namespace tollgate::origin
