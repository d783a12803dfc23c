#pragma once

#include <functional>
#include <vector>

#include "proxy/net/address.h"
#include "proxy/net/descriptor.h"
#include "proxy/net/event_loop.h"

namespace tollgate::net {

/// Listening sockets that share one address; the kernel deals connections out among them.
struct ListeningSockets {
  /// With the port that was chosen, if 0 was asked for.
  SocketAddress address;
  std::vector<Descriptor> sockets;
};

/// Throws std::system_error if the address is taken, even by another process that would share it.
ListeningSockets listen_on(const SocketAddress& address, std::size_t count = 1);

/// Whether a connection from this host to `destination` would arrive at what listens on `bound`.
bool is_heard_at(const SocketAddress& destination, const SocketAddress& bound);

/// Accepts connections from one listening socket.
class Listener final : public Actor {
 public:
  using Callback = std::function<void(Descriptor socket, const SocketAddress& peer)>;

  Listener(EventLoop& loop, Descriptor socket, Callback on_connection);

  /// Takes a batch of the connections that are waiting.
  void accept_waiting();

 private:
  void stop() override;

  Descriptor socket_;
  Callback on_connection_;
  Event readable_;
  Timer rest_;
};

}  // namespace tollgate::net
