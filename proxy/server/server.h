#pragma once

#include <memory>
#include <vector>

#include "proxy/metrics/counters.h"
#include "proxy/server/options.h"

namespace tollgate::server {

class AccessLog;
class ConnectionLimit;
class Logins;
class Worker;

/// The running proxy: one cache, and the workers that serve from it. Its methods are safe from any
/// thread. Destroying it cuts whatever is still under way.
class Server {
 public:
  /// Returns once it is listening. Throws if it cannot listen or open its log.
  Server(Options options, const net::Clock& clock);
  Server(const Server&) = delete;
  Server& operator=(const Server&) = delete;
  ~Server();

  /// Where it listens, with any port of 0 filled in.
  [[nodiscard]] const std::vector<net::SocketAddress>& addresses() const { return addresses_; }
  [[nodiscard]] const std::vector<net::SocketAddress>& tls_addresses() const {
    return tls_addresses_;
  }
  [[nodiscard]] const Options& options() const { return *options_; }

  /// Stops listening, and lets the requests under way finish.
  void drain();
  [[nodiscard]] bool drained() const;

  void add_counters_to(metrics::Counters& total) const;
  [[nodiscard]] store::Usage cache_usage() { return store_.usage(); }
  [[nodiscard]] std::string learned() { return store_.learned(); }
  [[nodiscard]] std::size_t open_connections() const;
  [[nodiscard]] std::size_t fetches() const;

 private:
  std::shared_ptr<const Options> options_;
  std::string pseudonym_;
  store::Store store_;
  std::unique_ptr<AccessLog> log_;
  std::unique_ptr<AccessLog> json_log_;
  std::unique_ptr<ConnectionLimit> connections_;
  std::unique_ptr<Logins> logins_;
  net::TlsServer tls_server_;
  net::TlsClient tls_client_;
  std::vector<net::SocketAddress> addresses_;
  std::vector<net::SocketAddress> tls_addresses_;
  std::vector<std::unique_ptr<Worker>> workers_;
};

}  // namespace tollgate::server
