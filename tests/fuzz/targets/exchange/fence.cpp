#include "tests/fuzz/targets/exchange/fence.h"

#include <atomic>

#include <sys/syscall.h>
#include <unistd.h>

#include "tests/fuzz/support/require.h"

namespace tollgate::fuzz {

namespace {

std::atomic<int> proxy_port = -1;
std::atomic<int> origin_port = -1;
std::atomic<std::uint64_t> origin_count = 0;

void check_destination(const sockaddr* native) {
  require(native->sa_family == AF_INET, "every connection is over IPv4");
  const auto [ip, port] = net::SocketAddress::from_native(native);
  require(ip == net::IpAddress::loopback() && (port == proxy_port || port == origin_port),
          "every connection is to the target's own proxy or origin");
  if (port == origin_port) ++origin_count;
}

}  // namespace

void allow_connections(const net::SocketAddress& proxy, const net::SocketAddress& origin) {
  proxy_port = proxy.port;
  origin_port = origin.port;
}

std::uint64_t connections_to_origin() {
  return origin_count;
}

}  // namespace tollgate::fuzz

// NOLINTNEXTLINE(readability-inconsistent-declaration-parameter-name): the C library's are reserved
extern "C" int connect(int socket, const sockaddr* address, socklen_t length) {
  tollgate::fuzz::check_destination(address);
  return static_cast<int>(syscall(SYS_connect, socket, address, length));
}
