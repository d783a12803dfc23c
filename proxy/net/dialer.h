#pragma once

#include <functional>
#include <list>
#include <string>
#include <variant>

#include "proxy/net/descriptor.h"
#include "proxy/net/resolver.h"
#include "proxy/net/stream.h"

namespace tollgate::net {

struct DialError {
  enum class Kind { unresolved, forbidden, unreachable, timed_out };

  Kind kind;
  std::string detail;
};

using DialResult = std::variant<Owned<Stream>, DialError>;

/// Makes one connection: resolves the name, drops the addresses that the caller forbids, and tries
/// the rest. A silent address delays the next by a quarter of a second only (RFC 8305).
class Dialer final : public Actor {
 public:
  struct Plan {
    Endpoint target;
    std::function<bool(const IpAddress&)> permits;
    /// For the look-up and all attempts together.
    Duration connect_timeout;
    Duration write_timeout;
  };

  /// Calls back once, and never before returning.
  Dialer(EventLoop& loop, Resolver& resolver, Plan plan, std::function<void(DialResult)> on_done);

 private:
  struct Attempt {
    Attempt(Dialer& dialer, Descriptor connecting, const SocketAddress& to);

    Descriptor socket;
    SocketAddress address;
    Event writable;
  };

  void stop() override;
  void on_answer(const Resolver::Answer& answer);
  void try_next();
  void on_attempt_ended(Attempt& attempt);
  void note_failure(const SocketAddress& address, std::error_code error);
  void finish(DialResult result);

  Plan plan_;
  std::function<void(DialResult)> on_done_;
  std::shared_ptr<Resolver::Callback> question_;
  /// The next to try is at the back.
  std::vector<IpAddress> untried_;
  std::list<Attempt> attempts_;
  std::string last_failure_;
  Event start_;
  Timer stagger_;
  Timer deadline_;
};

}  // namespace tollgate::net
