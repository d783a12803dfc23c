#pragma once

#include <deque>
#include <functional>
#include <memory>
#include <string>
#include <unordered_map>
#include <vector>

#include "proxy/net/address.h"
#include "proxy/net/clock.h"
#include "proxy/net/event_loop.h"

struct ares_addrinfo;  // NOLINT(readability-identifier-naming): the library names it
struct ares_channeldata;

namespace tollgate::net {

/// Looks up host names without blocking. Answers are kept for their time to live, failures for a
/// few seconds, and concurrent questions about one name share a query.
class Resolver {
 public:
  struct Answer {
    std::vector<IpAddress> addresses;
    /// Why there is no address.
    std::string error;
  };

  using Callback = std::function<void(const Answer&)>;

  /// With no `servers`, the system's are used.
  Resolver(EventLoop& loop, const Clock& clock, const std::vector<SocketAddress>& servers);
  Resolver(const Resolver&) = delete;
  Resolver& operator=(const Resolver&) = delete;
  ~Resolver();

  /// Calls back once, perhaps before returning. Dropping the callback withdraws the question.
  void resolve(const std::string& host, const std::shared_ptr<Callback>& callback);

 private:
  class SocketWatch;

  struct Query {
    Resolver* resolver;
    std::string host;
    std::vector<std::weak_ptr<Callback>> askers;
  };

  struct Remembered {
    Answer answer;
    Time learned;
    Time expiry;
  };

  void ask(Query& query);
  void drop_abandoned_queries();
  void on_socket_state(int socket, bool readable, bool writable);
  void on_reply(Query& query, int status, const ares_addrinfo* reply);
  void remember(const std::string& host, const Answer& answer, std::chrono::seconds lifetime);
  void process(int readable, int writable);
  void schedule_retries();

  EventLoop& loop_;
  const Clock& clock_;
  Timer retry_;
  std::unordered_map<int, Owned<SocketWatch>> watches_;
  std::unordered_map<std::string, Query> queries_;
  std::unordered_map<std::string, Remembered> remembered_;
  /// Their names, in the order that they were first learned.
  std::deque<std::string> order_;
  ares_channeldata* channel_ = nullptr;
};

}  // namespace tollgate::net
