#include "proxy/net/waker.h"

#include <atomic>

namespace tollgate::net {

struct Waker::State {
  std::shared_ptr<Mailbox> mailbox;
  /// Touched only on the alarm's loop.
  Alarm* alarm = nullptr;
  std::atomic<bool> pending = false;
};

void Waker::wake() const {
  if (!state_) return;
  if (is_here(*state_->mailbox)) {
    if (state_->alarm != nullptr) state_->alarm->event_.trigger();
  } else if (!state_->pending.exchange(true)) {
    post(*state_->mailbox, [waker = *this] {
      waker.state_->pending = false;
      waker.wake();
    });
  }
}

const Waker& Alarm::waker() {
  if (!waker_.state_) {
    waker_.state_ = std::make_shared<Waker::State>();
    waker_.state_->mailbox = loop_.mailbox();
    waker_.state_->alarm = this;
  }
  return waker_;
}

void Alarm::cancel() {
  event_.cancel();
  if (waker_.state_) waker_.state_->alarm = nullptr;
  waker_.state_.reset();
}

}  // namespace tollgate::net
