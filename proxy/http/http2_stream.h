#pragma once

#include <functional>
#include <vector>

#include "proxy/http/http2_fields.h"
#include "proxy/net/stream.h"

namespace tollgate::http {

class Http2Session;

/// Why a stream was closed early: the code of its RST_STREAM (RFC 9113, 7).
enum class ResetCode : std::uint8_t {
  none = 0,
  protocol = 1,
  internal = 2,
  flow_control = 3,
  /// The peer did nothing with the request, so it is safe to send again.
  refused = 7,
  cancel = 8,
  connect = 10,
  calm_down = 11,
  needs_http1 = 13,
};

std::error_code reset_error(ResetCode code);

/// One stream of an HTTP/2 connection. Its content is read and written like any stream's, and the
/// peer's window opens only as the handler takes it. Dropping it unfinished resets it.
class Http2Stream final : public net::Stream {
 public:
  using OnHead = std::function<void(FieldSection)>;

  /// For the session to call.
  Http2Stream(Http2Session& session, std::int32_t id);

  /// Attaches `handler`, paused. `on_head` gets a request's head, or each of a response's.
  void await_head(Handler& handler, OnHead on_head);

  void send_interim(const FieldSection& section);
  void send_head(const FieldSection& section);
  /// For the success of a CONNECT, after which a failure is the far end's (RFC 9113, 8.5).
  void begin_tunnel(FieldSection section);
  /// Like `finish_writing`.
  void finish(const Headers& trailers);

  /// The peer's, after `on_end`.
  [[nodiscard]] Headers& trailers() { return trailers_; }

  /// Has the connection take no more streams.
  void distrust_connection();

  void reset_on_close(bool reset) override { resets_ = reset; }
  void set_write_timeout(net::Duration timeout) override { write_timeout_ = timeout; }
  /// A head or an end that has not left counts as a byte.
  [[nodiscard]] std::size_t queued() const override;

 private:
  friend class Http2Session;

  void stop() override;
  void schedule_flush() override;
  void on_taken(std::size_t count) override;

  // The session calls these from inside nghttp2, so they only take notes for `report`.

  /// Returns false if the stream is to be reset.
  bool note_field(std::string_view name, std::string_view value);
  void note_section(bool ends_stream);
  void note_content(std::string_view bytes);
  void note_end();
  void note_sent(bool was_head, bool ended_stream);
  /// The session is finished with the stream.
  void note_closed(std::error_code error);

  void report();
  void on_write_timeout();

  /// Null once the stream is closed.
  Http2Session* session_;
  std::int32_t id_;
  bool is_server_;
  OnHead on_head_;
  net::Event news_;
  net::Timer write_timer_;
  net::Duration write_timeout_;

  FieldSection arriving_;
  std::size_t arriving_size_ = 0;
  std::vector<FieldSection> heads_;
  Headers trailers_;
  std::error_code error_;
  bool has_final_head_ = false;
  bool end_received_ = false;

  Headers own_trailers_;
  std::size_t unsent_heads_ = 0;
  bool end_sent_ = false;
  bool made_progress_ = false;
  bool owes_drained_ = false;
  bool resets_ = false;
  ResetCode failure_code_ = ResetCode::internal;
};

}  // namespace tollgate::http
