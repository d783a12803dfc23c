#pragma once

#include <cstdint>
#include <string>
#include <system_error>

#include "proxy/net/address.h"
#include "proxy/net/descriptor.h"
#include "proxy/net/event_loop.h"
#include "proxy/net/output_queue.h"

namespace tollgate::net {

/// A connected socket with flow control in both directions.
///
/// No method calls the handler: callbacks come only from the loop. Writes made during one pass of
/// the loop leave in one system call.
class Stream final : public Actor {
 public:
  class Handler {
   public:
    /// Returns how many bytes it took. The rest is offered again at once if it took any, and
    /// otherwise when more has arrived; a handler that keeps taking nothing must set a limit.
    virtual std::size_t on_data(std::string_view data) = 0;
    /// The peer has finished sending, and all that it sent has been offered.
    virtual void on_end() = 0;
    /// The peer finished sending while reading was paused. `on_end` follows after `resume`.
    virtual void on_hangup() {}
    /// Everything queued has been written.
    virtual void on_drained() {}
    /// The connection broke, or a write made no progress in time. Nothing follows.
    virtual void on_error(std::error_code error) = 0;

   protected:
    ~Handler() = default;
  };

  /// Producers pause when this much waits to be written.
  static constexpr std::size_t high_water = 256 * std::size_t{1024};

  Stream(EventLoop& loop, Descriptor socket, const SocketAddress& peer, Duration write_timeout);

  /// Directs callbacks to `handler` and starts reading. May be called again, to hand the stream on.
  void attach(Handler& handler);
  void pause() { paused_ = true; }
  void resume();

  template <typename Bytes>
  void write(Bytes&& bytes) {
    if (broken_ || write_failure_) return;
    output_.append(std::forward<Bytes>(bytes));
    schedule_flush();
  }

  /// Closes the sending half, once the queue has been written.
  void finish_writing();

  /// Makes closing look to the peer like a failure, and not like the end of the data.
  void reset_on_close(bool reset);

  void set_write_timeout(Duration timeout) { write_timeout_ = timeout; }

  [[nodiscard]] std::size_t queued() const { return output_.size(); }
  [[nodiscard]] bool congested() const { return queued() >= high_water; }
  [[nodiscard]] std::uint64_t bytes_written() const { return bytes_written_; }
  [[nodiscard]] const SocketAddress& peer() const { return peer_; }

  /// Whether the connection is open and the peer has sent nothing that is still unread.
  [[nodiscard]] bool quiet() const;

 private:
  void stop() override;
  [[nodiscard]] bool receiving() const { return !paused_ && !broken_; }

  void on_readable();
  void check_while_paused();
  std::size_t offer(std::string_view data);
  void offer_unread();

  void schedule_flush();
  void flush();
  void await_writable();
  void on_write_timeout();
  void on_write_failure(std::error_code error);
  void fail(std::error_code error);

  Descriptor socket_;
  SocketAddress peer_;
  Handler* handler_ = nullptr;
  Event readable_;
  Event writable_;
  Event redelivery_;
  Timer write_timer_;
  Duration write_timeout_;
  std::string unread_;
  OutputQueue output_;
  std::uint64_t bytes_written_ = 0;
  std::error_code write_failure_;
  /// Flushes since the loop last looked at other sockets on this stream's behalf.
  int flushes_in_a_row_ = 0;
  bool paused_ = false;
  bool watching_input_ = false;
  bool awaiting_writable_ = false;
  bool input_ended_ = false;
  bool finishing_ = false;
  bool broken_ = false;
};

}  // namespace tollgate::net
