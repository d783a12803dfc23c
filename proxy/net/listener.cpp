#include "proxy/net/listener.h"

#include <netinet/in.h>
#include <sys/socket.h>

#include "proxy/net/socket_stream.h"

namespace tollgate::net {

namespace {

constexpr int accepts_per_batch = 64;
constexpr Duration rest_after_failure{100};

[[noreturn]] void cannot_listen(const SocketAddress& address) {
  const std::error_code error = last_error();
  throw std::system_error(error, "cannot listen on " + address.to_string());
}

Descriptor bind_to(const SocketAddress& address, bool shared) {
  SocketAddress::Native native = address.to_native();
  Descriptor bound(socket(native.get()->sa_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0));
  if (!bound) cannot_listen(address);
  const int on = 1;
  setsockopt(bound.get(), SOL_SOCKET, SO_REUSEADDR, &on, sizeof on);
  send_without_delay(bound);
  if (shared) setsockopt(bound.get(), SOL_SOCKET, SO_REUSEPORT, &on, sizeof on);
  if (!address.ip.is_v4()) setsockopt(bound.get(), IPPROTO_IPV6, IPV6_V6ONLY, &on, sizeof on);
  if (bind(bound.get(), native.get(), native.length) != 0) cannot_listen(address);
  return bound;
}

}  // namespace

ListeningSockets listen_on(const SocketAddress& address, std::size_t count) {
  // SO_REUSEPORT would let a second Tollgate join the first unnoticed. A socket without it finds
  // the clash, and holds the port until the others have it.
  const Descriptor probe = bind_to(address, false);
  SocketAddress::Native native;
  if (getsockname(probe.get(), native.get(), &native.length) != 0) cannot_listen(address);

  ListeningSockets listening{.address = SocketAddress::from_native(native.get())};
  while (listening.sockets.size() < count) {
    listening.sockets.push_back(bind_to(listening.address, count > 1));
    if (listen(listening.sockets.back().get(), SOMAXCONN) != 0) cannot_listen(address);
  }
  return listening;
}

bool is_heard_at(const SocketAddress& destination, const SocketAddress& bound) {
  if (destination.port != bound.port) return false;
  if (bound.for_this_host() == bound) return destination.for_this_host() == bound;
  // It listens on every address of this host, and those are the ones that a socket can be bound to.
  SocketAddress::Native native = SocketAddress{.ip = destination.ip}.to_native();
  const Descriptor probe(socket(native.get()->sa_family, SOCK_DGRAM | SOCK_CLOEXEC, 0));
  return !probe || bind(probe.get(), native.get(), native.length) == 0;
}

Listener::Listener(EventLoop& loop, Descriptor socket, Callback on_connection)
    : Actor(loop),
      socket_(std::move(socket)),
      on_connection_(std::move(on_connection)),
      readable_(loop, socket_.get(), Event::Kind::readable, [this] { accept_waiting(); }),
      rest_(loop, [this] { readable_.watch(); }) {
  readable_.watch();
}

void Listener::stop() {
  readable_.cancel();
  rest_.cancel();
  socket_.close();
}

void Listener::accept_waiting() {
  for (int accepted = 0; accepted < accepts_per_batch && !retired(); ++accepted) {
    SocketAddress::Native peer;
    Descriptor connection(
        accept4(socket_.get(), peer.get(), &peer.length, SOCK_NONBLOCK | SOCK_CLOEXEC));
    if (connection) {
      on_connection_(std::move(connection), SocketAddress::from_native(peer.get()));
    } else if (errno == EAGAIN) {
      return;
    } else if (errno != ECONNABORTED && errno != EINTR) {
      // Out of descriptors or memory. The socket stays readable, so without a rest the loop spins.
      readable_.cancel();
      rest_.start(rest_after_failure);
      return;
    }
  }
}

}  // namespace tollgate::net
