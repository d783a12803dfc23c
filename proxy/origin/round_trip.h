#pragma once

#include <optional>

#include "proxy/http/http1_parser.h"
#include "proxy/http/http1_writer.h"
#include "proxy/origin/context.h"

namespace tollgate::origin {

/// One request to an origin and its response, over HTTP/1.1. It knows nothing of caching.
///
/// If a pooled connection turns out to be dead before any of the response has come, an idempotent
/// request is sent once more on a new one (RFC 9112, 9.3.1).
class RoundTrip final : public net::Actor, net::Stream::Handler {
 public:
  /// No callback comes from inside a method of the round trip.
  class Observer {
   public:
    /// The origin can take more of the request's body.
    virtual void on_upload_wanted() = 0;
    virtual void on_interim(http::Response response) = 0;
    virtual void on_head(http::Response response, const net::SocketAddress& peer) = 0;
    virtual void on_content(std::string_view bytes, bool last) = 0;

    // Each of these is the last callback.
    virtual void on_complete(http::Headers trailers) = 0;
    virtual void on_upgrade(http::Response response, net::Owned<net::Stream> stream) = 0;
    virtual void on_failure(rules::Failure failure) = 0;

   protected:
    ~Observer() = default;
  };

  RoundTrip(Context& context, const Route& route, const http::Request& request, Observer& observer);

  /// Call first after `on_upload_wanted`. If it returns false, wait for that again.
  bool upload(std::string_view bytes);
  void finish_upload(const http::Headers& trailers);

  /// Whether the origin may have seen the request.
  [[nodiscard]] bool has_sent() const { return parser_.has_value(); }

  void pause();
  void resume();

 private:
  void stop() override;
  std::size_t on_data(std::string_view data) override;
  void on_end() override;
  void on_drained() override;
  void on_error(std::error_code error) override;

  void dial();
  void send(net::Owned<net::Stream> stream);
  void on_head(bool is_complete, bool more_input);
  void complete(bool more_input);
  void on_broken(std::string detail);
  void fail(rules::Failure failure);
  void await_origin();

  Context& context_;
  const Route& route_;
  Observer& observer_;
  net::Owned<net::Dialer> dialer_;
  net::Owned<net::Stream> stream_;
  std::optional<http::ResponseParser> parser_;
  http::BodyWriter body_writer_;
  net::Timer timer_;

  std::string head_;
  /// The body sent so far, for as long as a retry is possible.
  std::string uploaded_;
  http::Headers upload_trailers_;
  int interim_responses_ = 0;
  bool is_head_;
  bool wants_upgrade_;
  bool may_retry_;
  bool may_reuse_;
  bool upload_finished_;
  bool in_body_ = false;
  bool ends_at_close_ = false;
  bool paused_ = false;
};

}  // namespace tollgate::origin
