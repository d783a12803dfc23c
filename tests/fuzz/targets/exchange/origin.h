#pragma once

#include <list>
#include <set>
#include <span>

#include <poll.h>

#include "proxy/http/message.h"
#include "proxy/net/listener.h"

namespace tollgate::fuzz {

/// The one origin that every request reaches. It gives its scripted answers in order, and after
/// them serves one object honestly. It closes after any answer that would leave the proxy waiting.
class Origin {
 public:
  /// The honest object is `content_at(0, object_size)`.
  static constexpr std::uint64_t object_size = 1000;
  static constexpr std::string_view object_tag = "\"honest\"";

  [[nodiscard]] const net::SocketAddress& address() const { return listening_.address; }

  /// Without `expects_raw_bytes`, which a tunnel or TLS brings, all that comes must be requests.
  void begin(std::span<const std::string_view> answers, bool expects_raw_bytes);
  /// Closes every connection.
  void end();

  void add_watches(std::vector<pollfd>& watches) const;
  /// Does what can be done without waiting.
  void serve();

  /// Whether this is the content of a 200 that it has sent in full since `begin`.
  [[nodiscard]] bool has_sent(const std::string& content) const {
    return wholes_.contains(content);
  }
  [[nodiscard]] bool has_scripted_parts() const { return has_scripted_parts_; }

 private:
  struct Connection {
    net::Descriptor socket;
    std::string unread;
    bool answered = false;
    bool finished = false;
  };

  /// Returns whether the connection is over.
  bool serve(Connection& connection);
  void answer(Connection& connection, const http::Request& request);
  /// Returns whether it is complete, so that another may follow.
  bool note_answer(std::string_view answer, bool answers_head);

  net::ListeningSockets listening_ = net::listen_on({.ip = net::IpAddress::loopback()});
  std::list<Connection> connections_;
  std::uint64_t accepted_ = 0;
  std::span<const std::string_view> answers_;
  std::set<std::string> wholes_;
  bool expects_raw_bytes_ = false;
  bool has_scripted_parts_ = false;
};

}  // namespace tollgate::fuzz
