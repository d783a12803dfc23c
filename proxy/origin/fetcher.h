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

  /// `requester` may be null. The reference is good until the requester hears `on_fetch_ended` or
  /// detaches.
  Fetch& start(Order order, Fetch::Requester* requester);

  /// Safe from any thread.
  [[nodiscard]] std::size_t count() const { return count_; }
  [[nodiscard]] bool idle() const { return fetches_.empty(); }

 private:
  Context& context_;
  std::function<void()> on_idle_;
  std::list<net::Owned<Fetch>> fetches_;
  std::atomic<std::size_t> count_ = 0;
};

}  // namespace tollgate::origin
