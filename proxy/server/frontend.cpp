#include "proxy/server/frontend.h"

namespace tollgate::server {

namespace {

/// This many connections past the limit are told why; any more are just closed.
constexpr std::size_t most_turned_away = 128;

}  // namespace

Frontend::Frontend(net::EventLoop& loop, const ClientTimeouts& timeouts, ConnectionLimit& limit,
                   MakeResponder make_responder, std::function<void()> on_idle)
    : loop_(loop),
      timeouts_(timeouts),
      limit_(limit),
      make_responder_(std::move(make_responder)),
      on_idle_(std::move(on_idle)) {}

void Frontend::listen(net::Descriptor socket) {
  listeners_.push_back(net::spawn<net::Listener>(
      loop_, std::move(socket), [this](net::Descriptor accepted, const net::SocketAddress& peer) {
        adopt(std::move(accepted), peer);
      }));
}

void Frontend::adopt(net::Descriptor socket, const net::SocketAddress& peer) {
  if (limit_.open >= limit_.most + most_turned_away) return;
  const bool over_limit = ++limit_.open > limit_.most;
  const auto place = connections_.emplace(connections_.end());
  *place = net::spawn<Http1Connection>(
      net::spawn<net::Stream>(loop_, std::move(socket), peer, timeouts_.transfer), timeouts_,
      make_responder_, [this, place] {
        connections_.erase(place);
        --limit_.open;
        if (idle()) on_idle_();
      });
  if (over_limit) (*place)->reject({rules::Reason::too_many_connections, ""});
}

void Frontend::drain() {
  for (const auto& listener : listeners_) listener->accept_waiting();
  listeners_.clear();
  // Draining a connection may remove it from the list.
  for (auto next = connections_.begin(); next != connections_.end();) (*next++)->drain();
}

}  // namespace tollgate::server
