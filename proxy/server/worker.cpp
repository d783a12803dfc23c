#include "proxy/server/worker.h"

namespace tollgate::server {

Worker::Worker(const Commons& commons, std::size_t number, std::vector<net::Descriptor> sockets)
    : origin_{.loop = loop_,
              .clock = commons.clock,
              .options = commons.options.origin,
              .store = commons.store,
              .lane = number,
              .counters = counters_,
              .pseudonym = commons.pseudonym},
      fetcher_(origin_, [this] { quit_if_drained(); }),
      services_{.options = commons.options,
                .origin = origin_,
                .fetcher = fetcher_,
                .log = commons.log,
                .json_log = commons.json_log},
      frontend_(
          loop_, commons.options.client, commons.connections,
          [this](Channel& channel) { return net::spawn<Exchange>(services_, channel); },
          [this] { quit_if_drained(); }),
      drain_deadline_(loop_, [this] { loop_.quit(); }) {
  for (net::Descriptor& socket : sockets) frontend_.listen(std::move(socket));
  thread_ = std::thread([this] {
    loop_.run();
    finished_ = true;
  });
}

Worker::~Worker() {
  loop_.post([this] { loop_.quit(); });
  thread_.join();
}

void Worker::drain() {
  loop_.post([this] {
    draining_ = true;
    drain_deadline_.start(services_.options.drain_timeout);
    frontend_.drain();
    quit_if_drained();
  });
}

// A fetch may be feeding clients of other workers, so it is waited for too.
void Worker::quit_if_drained() {
  if (draining_ && frontend_.idle() && fetcher_.idle()) loop_.quit();
}

}  // namespace tollgate::server
