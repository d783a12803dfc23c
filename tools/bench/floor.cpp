// The floor for a hit: answers every read with one ready-made response, by plain `read` and
// `write`, on loopback.
//
//   tollgate-floor PORT BYTES

#include <array>
#include <span>
#include <string>

#include <fmt/core.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <sys/epoll.h>

#include "proxy/net/listener.h"

namespace {

using namespace tollgate;

void watch(const net::Descriptor& poller, int socket) {
  epoll_event interest{.events = EPOLLIN, .data = {.fd = socket}};
  epoll_ctl(poller.get(), EPOLL_CTL_ADD, socket, &interest);
}

[[noreturn]] void serve(const net::Descriptor& listener, std::string_view response) {
  const int on = 1;
  setsockopt(listener.get(), IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
  const net::Descriptor poller(epoll_create1(0));
  watch(poller, listener.get());
  std::array<epoll_event, 128> ready{};
  std::array<char, 4096> request{};
  for (;;) {
    const int count = epoll_wait(poller.get(), ready.data(), ready.size(), -1);
    for (const epoll_event& event : std::span(ready).first(std::max(count, 0))) {
      const int socket = event.data.fd;
      if (socket == listener.get()) {
        watch(poller, accept(socket, nullptr, nullptr));
      } else if (recv(socket, request.data(), request.size(), 0) <= 0 ||
                 send(socket, response.data(), response.size(), MSG_NOSIGNAL) < 0) {
        close(socket);
      }
    }
  }
}

}  // namespace

int main(int argc, char** argv) try {
  if (argc != 3) throw std::invalid_argument("usage: tollgate-floor PORT BYTES");
  const auto port = static_cast<std::uint16_t>(std::stoul(argv[1]));
  const std::string body(std::stoul(argv[2]), 'x');
  serve(net::listen_on({.ip = net::IpAddress::loopback(), .port = port}, 1).sockets.front(),
        fmt::format("HTTP/1.1 200 OK\r\nContent-Length: {}\r\n\r\n{}", body.size(), body));
} catch (const std::exception& error) {
  std::fprintf(stderr, "%s\n", error.what());
  return 2;
}
