#include "proxy/server/worker.h"

#include "proxy/server/certificates.h"

namespace tollgate::server {

Worker::Worker(const Commons& commons, std::size_t number, Sockets sockets)
    : origin_{.loop = loop_,
              .clock = commons.clock,
              .options = commons.options->origin,
              .store = commons.store,
              .lane = number,
              .counters = counters_,
              .pseudonym = commons.pseudonym,
              .tls = commons.tls_client},
      fetcher_(origin_, [this] { quit_if_drained(); }),
      services_{.options = commons.options,
                .origin = origin_,
                .fetcher = fetcher_,
                .tls = commons.tls_server,
                .logins = commons.logins,
                .log = commons.log,
                .json_log = commons.json_log},
      frontend_(
          loop_, commons.options->client, commons.connections,
          [this](Channel& channel) { return net::spawn<Exchange>(services_, channel); },
          [this] { quit_if_drained(); }),
      drain_deadline_(loop_, [this] { loop_.quit(); }) {
  for (net::Descriptor& socket : sockets.plain) frontend_.listen(std::move(socket));
  for (net::Descriptor& socket : sockets.tls) {
    frontend_.listen(std::move(socket), [this] { return accept_tls(); });
  }
  thread_ = std::thread([this] {
    loop_.run();
    finished_ = true;
  });
}

Worker::~Worker() {
  loop_.post([this] { loop_.quit(); });
  thread_.join();
}

net::Handle<SSL> Worker::accept_tls() const {
  const TlsOptions& tls = services_.options->tls;
  return tls.identity ? services_.tls.accept(*tls.identity)
                      : accept_as(services_.tls, *tls.authority, tls.names);
}

void Worker::drain() {
  loop_.post([this] {
    draining_ = true;
    drain_deadline_.start(services_.options->drain_timeout);
    frontend_.drain();
    quit_if_drained();
  });
}

// A fetch may be feeding clients of other workers, so it is waited for too.
void Worker::quit_if_drained() {
  if (draining_ && frontend_.idle() && fetcher_.idle()) loop_.quit();
}

}  // namespace tollgate::server
