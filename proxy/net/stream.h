#pragma once

#include <cstdint>
#include <string>
#include <system_error>

#include "proxy/net/address.h"
#include "proxy/net/event_loop.h"
#include "proxy/net/output_queue.h"

namespace tollgate::net {

/// Bytes to and from a peer, with flow control in both directions: a socket, or a protocol that
/// runs over another stream.
///
/// No method calls the handler: callbacks come only from the loop. Writes made during one pass of
/// the loop leave together.
class Stream : public Actor {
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

  /// Directs callbacks to `handler` and starts reading. May be called again, to hand the stream on.
  void attach(Handler& handler);
  void pause() { paused_ = true; }
  void resume();

  template <typename Bytes>
  void write(Bytes&& bytes) {
    if (discarding_) return;
    const std::size_t before = output_.size();
    output_.append(std::forward<Bytes>(bytes));
    bytes_taken_ += output_.size() - before;
    schedule_flush();
  }

  /// Closes the sending half, once the queue has been written.
  void finish_writing();

  /// Writes what it can without waiting, for a last word before it is dropped.
  virtual void push() {}

  /// Makes closing look to the peer like a failure, and not like the end of the data.
  virtual void reset_on_close(bool reset) = 0;
  virtual void set_write_timeout(Duration timeout) = 0;

  /// Here and in the streams beneath.
  [[nodiscard]] virtual std::size_t queued() const { return output_.size(); }
  /// What has left the queue, and is still in the kernel's.
  [[nodiscard]] virtual std::size_t unacknowledged() const { return 0; }
  [[nodiscard]] bool congested() const { return queued() >= high_water; }
  /// All that `write` has taken, and how much of that has left.
  [[nodiscard]] std::uint64_t bytes_taken() const { return bytes_taken_; }
  [[nodiscard]] std::uint64_t bytes_written() const;
  [[nodiscard]] const SocketAddress& peer() const { return peer_; }

  /// Whether the connection is open and the peer has sent nothing that is still unread.
  [[nodiscard]] virtual bool quiet() const;

 protected:
  Stream(EventLoop& loop, const SocketAddress& peer);

  void stop() override;

  /// There is output, or `finishing` has been set.
  virtual void schedule_flush() = 0;
  virtual void on_resume() {}
  /// The handler has taken this many more bytes.
  virtual void on_taken(std::size_t /*count*/) {}

  /// Keeps input for a later `offer_unread`.
  void hold(std::string_view data) { unread_.append(data); }
  /// Delivers it when the loop has read the other sockets that are ready.
  void deliver_later(std::string_view data);
  /// From now on `write` drops what it is given.
  void discard_output() { discarding_ = true; }

  // These call the handler.

  void deliver(std::string_view data);
  void offer_unread();
  /// Reports the end, or `error`, after all input has been offered.
  void end_input(std::error_code error = {});
  void fail(std::error_code error);

  [[nodiscard]] Handler& handler() const { return *handler_; }
  [[nodiscard]] OutputQueue& output() { return output_; }
  [[nodiscard]] bool paused() const { return paused_; }
  [[nodiscard]] bool broken() const { return broken_; }
  [[nodiscard]] bool receiving() const { return !paused_ && !broken_; }
  [[nodiscard]] bool has_unread() const { return !unread_.empty(); }
  [[nodiscard]] bool input_ended() const { return input_ != Input::open; }
  [[nodiscard]] bool finishing() const { return finishing_; }

 private:
  enum class Input : std::uint8_t { open, ending, ended };

  std::size_t offer(std::string_view data);

  SocketAddress peer_;
  Handler* handler_ = nullptr;
  Event redelivery_;
  std::string unread_;
  OutputQueue output_;
  std::uint64_t bytes_taken_ = 0;
  std::error_code input_error_;
  Input input_ = Input::open;
  bool paused_ = true;
  bool finishing_ = false;
  bool discarding_ = false;
  bool broken_ = false;
};

}  // namespace tollgate::net
