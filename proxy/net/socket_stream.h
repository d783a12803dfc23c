#pragma once

#include "proxy/net/descriptor.h"
#include "proxy/net/stream.h"

namespace tollgate::net {

/// A connected TCP socket. It writes first, and waits for the socket only when that would block.
/// Whoever made the socket has called `send_without_delay`.
class SocketStream final : public Stream {
 public:
  SocketStream(EventLoop& loop, Descriptor socket, const SocketAddress& peer,
               Duration write_timeout);

  void push() override { send_some(); }
  void reset_on_close(bool reset) override;
  void set_write_timeout(Duration timeout) override { write_timeout_ = timeout; }
  [[nodiscard]] std::size_t unacknowledged() const override;
  [[nodiscard]] bool quiet() const override;

 private:
  void stop() override;
  void schedule_flush() override;
  void on_resume() override;

  void on_readable();
  void check_while_paused();

  enum class Sent : std::uint8_t { some, socket_full, failure };

  Sent send_some();
  void flush();
  void await_writable();
  void on_write_timeout();
  void on_write_failure(std::error_code error);

  Descriptor socket_;
  Event readable_;
  Event writable_;
  Timer write_timer_;
  Duration write_timeout_;
  std::error_code write_failure_;
  /// Flushes since the loop last looked at other sockets on this stream's behalf.
  int flushes_in_a_row_ = 0;
  bool watching_input_ = false;
  bool awaiting_writable_ = false;
  bool shut_down_ = false;
};

/// Turns off Nagle's algorithm. A listener passes that on to the sockets that it accepts.
void send_without_delay(const Descriptor& socket);

}  // namespace tollgate::net
