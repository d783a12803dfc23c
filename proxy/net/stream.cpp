#include "proxy/net/stream.h"

#include <array>

#include <netinet/in.h>
#include <netinet/tcp.h>
#include <sys/socket.h>

namespace tollgate::net {

namespace {

constexpr std::size_t vectors_per_write = 64;
/// After this many flushes without a wait, a fast peer yields to the other sockets on its loop.
constexpr int longest_burst = 16;

bool would_block() {
  return errno == EAGAIN || errno == EINTR;
}

ssize_t peek(const Descriptor& socket) {
  char byte = 0;
  return recv(socket.get(), &byte, 1, MSG_PEEK);
}

}  // namespace

Stream::Stream(EventLoop& loop, Descriptor socket, const SocketAddress& peer,
               Duration write_timeout)
    : Actor(loop),
      socket_(std::move(socket)),
      peer_(peer),
      readable_(loop, socket_.get(), Event::Kind::readable, [this] { on_readable(); }),
      writable_(loop, socket_.get(), Event::Kind::writable, [this] { flush(); }),
      redelivery_(loop, [this] { offer_unread(); }),
      write_timer_(loop, [this] { on_write_timeout(); }),
      write_timeout_(write_timeout) {
  const int on = 1;
  setsockopt(socket_.get(), IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
}

void Stream::stop() {
  broken_ = true;
  readable_.cancel();
  writable_.cancel();
  redelivery_.cancel();
  write_timer_.cancel();
  socket_.close();
}

void Stream::fail(std::error_code error) {
  stop();
  handler_->on_error(error);
}

void Stream::attach(Handler& handler) {
  handler_ = &handler;
  paused_ = true;
  resume();
}

void Stream::resume() {
  if (!std::exchange(paused_, false) || broken_) return;
  if (!unread_.empty()) redelivery_.trigger();
  if (!input_ended_ && !std::exchange(watching_input_, true)) readable_.watch();
}

bool Stream::quiet() const {
  return !broken_ && !write_failure_ && unread_.empty() && peek(socket_) < 0 && would_block();
}

void Stream::reset_on_close(bool reset) {
  const linger option{.l_onoff = reset ? 1 : 0, .l_linger = 0};
  setsockopt(socket_.get(), SOL_SOCKET, SO_LINGER, &option, sizeof option);
}

void Stream::on_readable() {
  flushes_in_a_row_ = 0;
  if (paused_) {
    check_while_paused();
    return;
  }
  // What was held back comes first: it may be whole messages, which an end must not overtake.
  offer_unread();
  if (!receiving()) return;

  const std::span<char> scratch = loop().scratch();
  const ssize_t count = recv(socket_.get(), scratch.data(), scratch.size(), 0);
  if (count < 0) {
    if (!would_block()) fail(last_error());
  } else if (count == 0 && write_failure_) {
    fail(write_failure_);
  } else if (count == 0) {
    input_ended_ = true;
    readable_.cancel();
    handler_->on_end();
  } else if (const std::string_view data(scratch.data(), count); unread_.empty()) {
    unread_ = data.substr(offer(data));
  } else {
    unread_.append(data);
    offer_unread();
  }
}

// Pausing leaves the watch in place until it fires. That saves two system calls for each request,
// and notices a peer that goes away.
void Stream::check_while_paused() {
  const ssize_t count = peek(socket_);
  if (count < 0) {
    if (!would_block()) fail(last_error());
    return;
  }
  watching_input_ = false;
  readable_.cancel();
  if (count == 0) handler_->on_hangup();
}

std::size_t Stream::offer(std::string_view data) {
  std::size_t taken = 0;
  while (taken < data.size() && receiving()) {
    const std::size_t count = handler_->on_data(data.substr(taken));
    if (count == 0) break;
    taken += count;
  }
  return taken;
}

void Stream::offer_unread() {
  if (unread_.empty()) return;
  // Out of the member meanwhile, so that the handler does not see what it is taking as unread.
  std::string data = std::exchange(unread_, {});
  data.erase(0, offer(data));
  if (!data.empty()) unread_ = std::move(data);
}

void Stream::finish_writing() {
  finishing_ = true;
  schedule_flush();
}

void Stream::schedule_flush() {
  if (awaiting_writable_ || broken_ || write_failure_) return;
  if (flushes_in_a_row_ < longest_burst) {
    writable_.trigger();
  } else {
    await_writable();
  }
}

void Stream::await_writable() {
  flushes_in_a_row_ = 0;
  write_timer_.start(write_timeout_);
  if (!std::exchange(awaiting_writable_, true)) writable_.watch();
}

void Stream::flush() {
  ++flushes_in_a_row_;
  while (output_.size() > 0) {
    std::array<iovec, vectors_per_write> storage;
    const std::span<iovec> vectors = output_.gather(storage);
    const msghdr message{.msg_iov = vectors.data(), .msg_iovlen = vectors.size()};
    const ssize_t count = sendmsg(socket_.get(), &message, MSG_NOSIGNAL);
    if (count < 0) {
      would_block() ? await_writable() : on_write_failure(last_error());
      return;
    }
    output_.consume(count);
    bytes_written_ += count;
  }
  if (std::exchange(awaiting_writable_, false)) {
    writable_.cancel();
    write_timer_.cancel();
  }
  if (std::exchange(finishing_, false)) shutdown(socket_.get(), SHUT_WR);
  handler_->on_drained();
}

// The kernel reports a socket writable only once a third of its buffer is free, which can take a
// slow but steady reader longer than the timeout. A write tells the two apart.
void Stream::on_write_timeout() {
  const std::uint64_t before = bytes_written_;
  const bool had_output = queued() > 0;
  if (!write_failure_) flush();
  if (!broken_ && had_output && bytes_written_ == before) {
    fail(std::make_error_code(std::errc::timed_out));
  }
}

// A peer that refuses an upload often answers and closes at once. Its answer is still worth
// reading, so the failure is reported after it.
void Stream::on_write_failure(std::error_code error) {
  if (paused_ || input_ended_) {
    fail(error);
    return;
  }
  write_failure_ = error;
  writable_.cancel();
  write_timer_.start(write_timeout_);
}

}  // namespace tollgate::net
