#include "proxy/server/server.h"

#include <random>

#include <fmt/core.h>

#include "proxy/server/worker.h"

namespace tollgate::server {

Server::Server(Options options, const net::Clock& clock)
    : options_(std::move(options)),
      // Unique, so that a chain of two Tollgates is not taken for a loop.
      pseudonym_(fmt::format("tollgate-{:08x}", std::random_device{}())),
      store_(options_.cache, options_.origins, clock, options_.workers),
      connections_(std::make_unique<ConnectionLimit>(options_.max_connections)) {
  std::vector<std::vector<net::Descriptor>> sockets(options_.workers);
  for (const net::SocketAddress& address : options_.listen) {
    net::ListeningSockets listening = net::listen_on(address, options_.workers);
    addresses_.push_back(listening.address);
    for (std::size_t number = 0; number < options_.workers; ++number) {
      sockets[number].push_back(std::move(listening.sockets[number]));
    }
  }
  if (options_.access_log) log_ = std::make_unique<AccessLog>(*options_.access_log);
  if (options_.json_log) json_log_ = std::make_unique<AccessLog>(*options_.json_log);

  const Commons commons{.options = options_,
                        .clock = clock,
                        .store = store_,
                        .log = log_.get(),
                        .json_log = json_log_.get(),
                        .connections = *connections_,
                        .pseudonym = pseudonym_};
  for (std::size_t number = 0; number < options_.workers; ++number) {
    workers_.push_back(std::make_unique<Worker>(commons, number, std::move(sockets[number])));
  }
}

Server::~Server() = default;

void Server::drain() {
  for (const auto& worker : workers_) worker->drain();
}

bool Server::drained() const {
  return std::ranges::all_of(workers_, &Worker::finished);
}

void Server::add_counters_to(metrics::Counters& total) const {
  for (const auto& worker : workers_) total.add(worker->counters());
}

std::size_t Server::fetches() const {
  std::size_t count = 0;
  for (const auto& worker : workers_) count += worker->fetches();
  return count;
}

std::size_t Server::open_connections() const {
  return connections_->open;
}

}  // namespace tollgate::server
