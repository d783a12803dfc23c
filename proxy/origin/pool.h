#pragma once

#include <list>

#include "proxy/origin/connector.h"

namespace tollgate::origin {

/// Idle connections to origins, on one loop. One that the origin closes or writes to is dropped.
class Pool {
 public:
  Pool(net::EventLoop& loop, net::Duration idle_timeout);
  Pool(const Pool&) = delete;
  Pool& operator=(const Pool&) = delete;
  ~Pool();

  /// The most recently used connection that `route` allows, or null. With `only_recent`, for a
  /// request that cannot be sent twice, it must be too recently used for the origin to be closing
  /// it.
  net::Owned<net::Stream> take(const Route& route, bool only_recent);

  void give(const net::Endpoint& endpoint, net::Owned<net::Stream> stream);

 private:
  class Idle;

  net::EventLoop& loop_;
  net::Duration idle_timeout_;
  /// The most recently used is first.
  std::list<net::Owned<Idle>> idle_;
};

}  // namespace tollgate::origin
