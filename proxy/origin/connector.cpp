#include "proxy/origin/connector.h"

#include "proxy/rules/access.h"

namespace tollgate::origin {

namespace {

rules::Reason reason_for(net::DialError::Kind kind) {
  using enum net::DialError::Kind;
  switch (kind) {
    case unresolved: return rules::Reason::dns_failure;
    case forbidden: return rules::Reason::destination_forbidden;
    case timed_out: return rules::Reason::connect_timeout;
    case unreachable: break;
  }
  return rules::Reason::connect_failure;
}

}  // namespace

Route Route::to(const net::Endpoint& origin, const rules::OriginTable& table,
                bool client_on_loopback) {
  Route route{.endpoint = origin,
              .client_on_loopback = client_on_loopback,
              .rate = table.tariff_for(origin.host)->rate()};
  const rules::OriginRule* rule = table.rule_for(origin.host);
  if (rule != nullptr && rule->connect_to) {
    route.endpoint = *rule->connect_to;
    route.trusted = true;
  }
  return route;
}

bool Route::permits(const net::IpAddress& address) const {
  return trusted || rules::may_reach(address, client_on_loopback);
}

net::Owned<net::Dialer> Connector::connect(const Route& route,
                                           std::function<void(Connection)> on_done) {
  net::Dialer::Plan plan{
      .target = route.endpoint,
      .permits = [route](const net::IpAddress& address) { return route.permits(address); },
      .connect_timeout = options_.connect_timeout,
      .write_timeout = options_.timeout};
  return net::spawn<net::Dialer>(
      loop_, resolver_, std::move(plan), [on_done = std::move(on_done)](net::DialResult result) {
        if (auto* error = std::get_if<net::DialError>(&result)) {
          on_done(rules::Failure{reason_for(error->kind), std::move(error->detail)});
        } else {
          on_done(std::move(std::get<net::Owned<net::Stream>>(result)));
        }
      });
}

}  // namespace tollgate::origin
