#include "proxy/origin/pool.h"

#include <algorithm>

namespace tollgate::origin {

namespace {

constexpr std::size_t most_idle = 256;
constexpr net::Duration recently{500};

}  // namespace

class Pool::Idle final : public net::Actor, net::Stream::Handler {
 public:
  Idle(Pool& pool, net::Endpoint to, net::Owned<net::Stream> connection)
      : Actor(pool.loop_),
        endpoint(std::move(to)),
        stream(std::move(connection)),
        pool_(pool),
        expiry_(loop(), [this] { leave(); }) {
    stream->attach(*this);
    expiry_.start(pool.idle_timeout_);
  }

  const net::Endpoint endpoint;
  const std::chrono::steady_clock::time_point since = std::chrono::steady_clock::now();
  net::Owned<net::Stream> stream;
  std::list<net::Owned<Idle>>::iterator place;

 private:
  void stop() override {
    expiry_.cancel();
    stream.reset();
  }

  std::size_t on_data(std::string_view data) override {
    leave();
    return data.size();
  }

  void on_end() override { leave(); }
  void on_error(std::error_code /*error*/) override { leave(); }
  void leave() { pool_.idle_.erase(place); }

  Pool& pool_;
  net::Timer expiry_;
};

Pool::Pool(net::EventLoop& loop, net::Duration idle_timeout)
    : loop_(loop), idle_timeout_(idle_timeout) {}

Pool::~Pool() = default;

net::Owned<net::Stream> Pool::take(const Route& route, bool only_recent) {
  const auto found = std::ranges::find_if(idle_, [&route](const auto& idle) {
    return idle->endpoint == route.endpoint && route.permits(idle->stream->peer().ip);
  });
  if (found == idle_.end()) return nullptr;
  Idle& idle = **found;
  if (only_recent && std::chrono::steady_clock::now() - idle.since > recently) return nullptr;

  // Stray bytes that the loop has not seen yet would be read as the next response.
  net::Owned<net::Stream> stream = idle.stream->quiet() ? std::move(idle.stream) : nullptr;
  idle_.erase(found);
  return stream;
}

void Pool::give(const net::Endpoint& endpoint, net::Owned<net::Stream> stream) {
  if (idle_.size() == most_idle) idle_.pop_back();
  idle_.push_front(net::spawn<Idle>(*this, endpoint, std::move(stream)));
  idle_.front()->place = idle_.begin();
}

}  // namespace tollgate::origin
