#include "tests/fuzz/support/link.h"

#include <array>

#include <sys/socket.h>

#include "proxy/net/socket_stream.h"
#include "tests/fuzz/support/require.h"

namespace tollgate::fuzz {

std::pair<net::Descriptor, net::Descriptor> socket_pair() {
  std::array<int, 2> ends{};
  require(socketpair(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0, ends.data()) == 0,
          "a socket pair can be made");
  return {net::Descriptor(ends[0]), net::Descriptor(ends[1])};
}

net::Owned<net::Stream> stream_over(net::EventLoop& loop, net::Descriptor socket) {
  return net::spawn<net::SocketStream>(loop, std::move(socket), net::SocketAddress(),
                                       std::chrono::hours(1));
}

std::optional<std::size_t> send_some(const net::Descriptor& socket, std::string_view bytes) {
  const ssize_t count = send(socket.get(), bytes.data(), bytes.size(), MSG_NOSIGNAL | MSG_DONTWAIT);
  if (count < 0 && errno != EAGAIN && errno != EINTR) return {};
  return std::max<ssize_t>(count, 0);
}

Flow receive(const net::Descriptor& socket, std::string& bytes) {
  thread_local std::array<char, 1 << 16> buffer;
  for (;;) {
    const ssize_t count = recv(socket.get(), buffer.data(), buffer.size(), MSG_DONTWAIT);
    if (count == 0) return Flow::ended;
    if (count < 0) return errno == EAGAIN || errno == EINTR ? Flow::open : Flow::broken;
    bytes.append(buffer.data(), count);
  }
}

}  // namespace tollgate::fuzz
