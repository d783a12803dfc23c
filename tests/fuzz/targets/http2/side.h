#pragma once

#include <list>

#include "proxy/http/http2_session.h"
#include "proxy/net/descriptor.h"

namespace tollgate::fuzz {

/// One stream, used as the proxy uses it. It checks what any stream must promise its handler.
class Call final : net::Stream::Handler {
 public:
  /// With a `request`, it is a client's.
  Call(net::Owned<http::Http2Stream> stream, std::optional<http::Request> sent);

  /// Each does nothing at a moment when the proxy would not do it.
  void answer(const http::Response& head);
  void write(std::size_t size);
  void finish(const http::Headers& own_trailers);
  void set_paused(bool paused);
  void drop() { stream_.reset(); }

  /// Whether nothing more is owed to its handler.
  [[nodiscard]] bool settled() const { return ended || failed || !stream_; }

  std::optional<http::Request> request;
  std::optional<http::Response> response;
  std::string content;
  http::Headers trailers;
  bool ended = false;
  bool failed = false;

 private:
  void on_head(const http::FieldSection& section);
  std::size_t on_data(std::string_view data) override;
  void on_end() override;
  void on_error(std::error_code error) override;

  /// The peer's final head, or null.
  [[nodiscard]] const http::Head* arrived() const;

  net::Owned<http::Http2Stream> stream_;
  bool is_client_;
  bool may_write_;
  std::size_t written_ = 0;
};

/// One end of an HTTP/2 connection, and its streams.
class Side final : http::Http2Session::Owner {
 public:
  Side(net::EventLoop& loop, net::Descriptor socket, http::Http2Session::Role role);

  /// For a client. Null if the session has no room.
  Call* open(const http::Request& request);
  void shut_down();
  [[nodiscard]] bool closed() const { return !session_; }

  /// In the order in which they began.
  std::list<Call> calls;

 private:
  void on_stream(net::Owned<http::Http2Stream> stream) override;
  void on_closed() override { session_.reset(); }

  net::Owned<http::Http2Session> session_;
};

}  // namespace tollgate::fuzz
