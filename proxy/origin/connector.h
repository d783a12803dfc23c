#pragma once

#include <functional>

#include "cost/tariff.h"
#include "proxy/net/dialer.h"
#include "proxy/rules/origin_table.h"
#include "proxy/rules/reason.h"

namespace tollgate::origin {

struct Options {
  /// To resolve a name and connect.
  net::Duration connect_timeout = std::chrono::seconds(10);
  /// For the head of a response, and for any progress in a body.
  net::Duration timeout = std::chrono::seconds(60);
  /// How long an unused connection stays in the pool.
  net::Duration idle_timeout = std::chrono::seconds(30);
  /// If empty, the system's.
  std::vector<net::SocketAddress> dns_servers;
};

/// Where one client's traffic for one origin goes, and what it costs.
struct Route {
  net::Endpoint endpoint;
  /// The operator chose the endpoint, so the destination rules do not apply.
  bool trusted = false;
  bool client_on_loopback = false;
  cost::Rate rate;

  static Route to(const net::Endpoint& origin, const rules::OriginTable& table,
                  bool client_on_loopback);

  [[nodiscard]] bool permits(const net::IpAddress& address) const;
};

using Connection = std::variant<net::Owned<net::Stream>, rules::Failure>;

/// Opens new connections to origins, on one loop.
class Connector {
 public:
  Connector(net::EventLoop& loop, const net::Clock& clock, const Options& options)
      : loop_(loop), options_(options), resolver_(loop, clock, options.dns_servers) {}

  /// Calls back once, later, unless the result is dropped first.
  [[nodiscard]] net::Owned<net::Dialer> connect(const Route& route,
                                                std::function<void(Connection)> on_done);

 private:
  net::EventLoop& loop_;
  const Options& options_;
  net::Resolver resolver_;
};

}  // namespace tollgate::origin
