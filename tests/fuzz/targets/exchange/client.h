#pragma once

#include "tests/fuzz/support/link.h"
#include "tests/fuzz/targets/exchange/origin.h"

namespace tollgate::fuzz {

/// The requests that some bytes begin, up to the first that is faulty or cut short.
std::vector<http::Request> requests_in(std::string_view bytes);

/// One connection to the proxy. It sends all its bytes, closes its sending half, and reads to the
/// end.
class Client {
 public:
  Client(const net::SocketAddress& proxy, std::string_view bytes);

  [[nodiscard]] bool done() const { return flow_ != Flow::open; }
  void add_watch(std::vector<pollfd>& watches) const;
  /// Does what can be done without waiting.
  void serve();

  /// For when it is done. With `trusts_tag`, only the honest object has that object's ETag.
  void check_responses(const Origin& origin, bool trusts_tag) const;

 private:
  net::Descriptor socket_;
  std::string_view bytes_;
  std::string_view unsent_;
  std::string received_;
  Flow flow_ = Flow::open;
  bool finished_ = false;
};

}  // namespace tollgate::fuzz
