#include "proxy/server/server.h"

#include <random>

#include <fmt/core.h>

#include "proxy/server/certificates.h"
#include "proxy/server/worker.h"

namespace tollgate::server {

namespace {

std::shared_ptr<const Options> with_authority(Options options) {
  if (needs_authority(options)) options.tls.authority = open_authority(options.tls);
  return std::make_shared<Options>(std::move(options));
}

/// Gives each worker a socket for each address, and returns the addresses as they were bound.
std::vector<net::SocketAddress> deal(const std::vector<net::SocketAddress>& addresses,
                                     std::vector<Sockets>& workers,
                                     std::vector<net::Descriptor> Sockets::* kind) {
  std::vector<net::SocketAddress> bound;
  for (const net::SocketAddress& address : addresses) {
    net::ListeningSockets listening = net::listen_on(address, workers.size());
    bound.push_back(listening.address);
    for (std::size_t number = 0; number < workers.size(); ++number) {
      (workers[number].*kind).push_back(std::move(listening.sockets[number]));
    }
  }
  return bound;
}

}  // namespace

Server::Server(Options options, const net::Clock& clock)
    : options_(with_authority(std::move(options))),
      // Unique, so that a chain of two Tollgates is not taken for a loop.
      pseudonym_(fmt::format("tollgate-{:08x}", std::random_device{}())),
      store_(options_->cache, options_->origins, clock, options_->workers),
      connections_(std::make_unique<ConnectionLimit>(options_->max_connections,
                                                     options_->max_connections_per_client)),
      logins_(std::make_unique<Logins>()) {
  std::vector<Sockets> sockets(options_->workers);
  addresses_ = deal(options_->listen, sockets, &Sockets::plain);
  tls_addresses_ = deal(options_->tls.listen, sockets, &Sockets::tls);
  if (options_->access_log) log_ = std::make_unique<AccessLog>(*options_->access_log);
  if (options_->json_log) json_log_ = std::make_unique<AccessLog>(*options_->json_log);

  const Commons commons{.options = options_,
                        .clock = clock,
                        .store = store_,
                        .log = log_.get(),
                        .json_log = json_log_.get(),
                        .connections = *connections_,
                        .logins = *logins_,
                        .tls_server = tls_server_,
                        .tls_client = tls_client_,
                        .pseudonym = pseudonym_};
  for (std::size_t number = 0; number < sockets.size(); ++number) {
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
  return connections_->open();
}

}  // namespace tollgate::server
