#pragma once

#include <atomic>
#include <list>

#include "proxy/net/listener.h"
#include "proxy/server/http1_connection.h"

namespace tollgate::server {

/// A limit on open connections that several frontends can share.
struct ConnectionLimit {
  std::size_t most;
  std::atomic<std::size_t> open = 0;
};

/// The listeners on one loop, and the connections that they accepted.
class Frontend {
 public:
  /// `on_idle` is called whenever the last connection closes.
  Frontend(
      net::EventLoop& loop, const ClientTimeouts& timeouts, ConnectionLimit& limit,
      MakeResponder make_responder, std::function<void()> on_idle = [] {});
  Frontend(const Frontend&) = delete;
  Frontend& operator=(const Frontend&) = delete;
  ~Frontend() { limit_.open -= connections_.size(); }

  void listen(net::Descriptor socket);

  /// Stops listening, and closes each connection once it has no request under way.
  void drain();

  [[nodiscard]] bool idle() const { return connections_.empty(); }

 private:
  void adopt(net::Descriptor socket, const net::SocketAddress& peer);

  net::EventLoop& loop_;
  ClientTimeouts timeouts_;
  ConnectionLimit& limit_;
  MakeResponder make_responder_;
  std::function<void()> on_idle_;
  std::vector<net::Owned<net::Listener>> listeners_;
  std::list<net::Owned<Http1Connection>> connections_;
};

}  // namespace tollgate::server
