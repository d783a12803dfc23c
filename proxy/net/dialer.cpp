#include "proxy/net/dialer.h"

#include <algorithm>

#include <fmt/core.h>
#include <sys/socket.h>

#include "proxy/net/socket_stream.h"

namespace tollgate::net {

namespace {

constexpr Duration attempt_delay{250};

/// Alternates the families, IPv4 first, so that a broken one costs a single delay.
std::vector<IpAddress> interleave(std::vector<IpAddress> addresses) {
  bool want_v4 = true;
  for (auto next = addresses.begin(); next != addresses.end(); ++next, want_v4 = !want_v4) {
    const auto found = std::find_if(next, addresses.end(), [want_v4](const IpAddress& address) {
      return address.is_v4() == want_v4;
    });
    if (found != addresses.end()) std::rotate(next, found, found + 1);
  }
  return addresses;
}

}  // namespace

Dialer::Attempt::Attempt(Dialer& dialer, Descriptor connecting, const SocketAddress& to)
    : socket(std::move(connecting)),
      address(to),
      writable(dialer.loop(), socket.get(), Event::Kind::writable,
               [this, &dialer] { dialer.on_attempt_ended(*this); }) {
  writable.watch();
}

Dialer::Dialer(EventLoop& loop, Resolver& resolver, Plan plan,
               std::function<void(DialResult)> on_done)
    : Actor(loop),
      plan_(std::move(plan)),
      on_done_(std::move(on_done)),
      question_(std::make_shared<Resolver::Callback>(
          [this](const Resolver::Answer& answer) { on_answer(answer); })),
      start_(
          loop,
          [this, &resolver] { resolver.resolve(plan_.target.host, std::shared_ptr(question_)); }),
      stagger_(loop, [this] { try_next(); }),
      deadline_(loop, [this] {
        const char* step = attempts_.empty() ? "looking up" : "connecting to";
        finish(DialError{DialError::Kind::timed_out,
                         fmt::format("{} {}", step, plan_.target.to_string())});
      }) {
  start_.trigger();
  deadline_.start(plan_.connect_timeout);
}

void Dialer::stop() {
  question_.reset();
  start_.cancel();
  stagger_.cancel();
  deadline_.cancel();
  for (Attempt& attempt : attempts_) {
    attempt.writable.cancel();
    attempt.socket.close();
  }
}

void Dialer::on_answer(const Resolver::Answer& answer) {
  const std::string& host = plan_.target.host;
  if (answer.addresses.empty()) {
    finish(DialError{DialError::Kind::unresolved, fmt::format("{}: {}", host, answer.error)});
    return;
  }
  std::ranges::copy_if(answer.addresses, std::back_inserter(untried_), plan_.permits);
  if (untried_.empty()) {
    finish(DialError{DialError::Kind::forbidden, host});
    return;
  }
  untried_ = interleave(std::move(untried_));
  std::ranges::reverse(untried_);
  try_next();
}

void Dialer::try_next() {
  while (!untried_.empty()) {
    const SocketAddress address{.ip = untried_.back(), .port = plan_.target.port};
    untried_.pop_back();
    SocketAddress::Native native = address.to_native();
    Descriptor connecting(
        socket(native.get()->sa_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0));
    if (connecting &&
        (connect(connecting.get(), native.get(), native.length) == 0 || errno == EINPROGRESS)) {
      send_without_delay(connecting);
      attempts_.emplace_back(*this, std::move(connecting), address);
      stagger_.start(attempt_delay);
      return;
    }
    note_failure(address, last_error());
  }
  const auto under_way = [](const Attempt& attempt) { return static_cast<bool>(attempt.socket); };
  if (std::ranges::none_of(attempts_, under_way)) {
    finish(DialError{DialError::Kind::unreachable, last_failure_});
  }
}

void Dialer::on_attempt_ended(Attempt& attempt) {
  attempt.writable.cancel();
  int error = 0;
  socklen_t length = sizeof error;
  getsockopt(attempt.socket.get(), SOL_SOCKET, SO_ERROR, &error, &length);
  if (error == 0) {
    finish(spawn<SocketStream>(loop(), std::move(attempt.socket), attempt.address,
                               plan_.write_timeout));
    return;
  }
  attempt.socket.close();
  note_failure(attempt.address, {error, std::generic_category()});
  try_next();
}

void Dialer::note_failure(const SocketAddress& address, std::error_code error) {
  last_failure_ = fmt::format("{}: {}", address.to_string(), error.message());
}

void Dialer::finish(DialResult result) {
  stop();
  on_done_(std::move(result));
}

}  // namespace tollgate::net
