#include "proxy/net/event_loop.h"

#include <mutex>

#include <event2/event.h>
#include <sys/eventfd.h>

#include "proxy/net/descriptor.h"

namespace tollgate::net {

namespace {

constexpr std::size_t scratch_size = 128 * std::size_t{1024};

thread_local EventLoop* running_loop = nullptr;

event_base* make_base() {
  event_base* base = event_base_new();
  if (base == nullptr) throw std::system_error(last_error(), "cannot start an event loop");
  return base;
}

}  // namespace

class Mailbox {
 public:
  Mailbox() {
    if (!bell) throw std::system_error(last_error(), "cannot start an event loop");
  }

  const Descriptor bell{eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK)};
  std::mutex mutex;
  std::vector<std::function<void()>> tasks;
  bool closed = false;
};

void post(Mailbox& mailbox, std::function<void()> task) {
  {
    const std::scoped_lock lock(mailbox.mutex);
    if (mailbox.closed) return;
    mailbox.tasks.push_back(std::move(task));
    if (mailbox.tasks.size() > 1) return;  // Whoever posted the first has called the loop.
  }
  if (running_loop != nullptr && running_loop->mailbox_.get() == &mailbox) {
    running_loop->mail_from_here_.trigger();
  } else {
    eventfd_write(mailbox.bell.get(), 1);
  }
}

Event::Event(EventLoop& loop, std::function<void()> callback)
    : Event(loop, -1, short{0}, std::move(callback)) {}

Event::Event(EventLoop& loop, int descriptor, Kind kind, std::function<void()> callback)
    : Event(loop, descriptor,
            static_cast<short>(EV_PERSIST | (kind == Kind::readable ? EV_READ : EV_WRITE)),
            std::move(callback)) {}

Event::Event(EventLoop& loop, int descriptor, short flags, std::function<void()> callback)
    : callback_(std::move(callback)),
      event_(event_new(
          loop.base_.get(), descriptor, flags,
          [](int, short, void* self) { static_cast<Event*>(self)->callback_(); }, this)) {
  if (event_ == nullptr) throw std::bad_alloc();
}

Event::~Event() {
  event_free(event_);
}

void Event::watch() {
  event_add(event_, nullptr);
}

void Event::start(Duration delay) {
  const timeval time{.tv_sec = delay.count() / 1000, .tv_usec = delay.count() % 1000 * 1000};
  event_add(event_, &time);
}

void Event::trigger() {
  event_active(event_, 0, 1);
}

void Event::cancel() {
  event_del(event_);
}

void Retire::operator()(Actor* actor) const {
  actor->retired_ = true;
  actor->stop();
  actor->loop().retired_.emplace_back(actor);
  actor->loop().sweep_.trigger();
}

EventLoop::EventLoop()
    : base_(make_base(), event_base_free),
      mailbox_(std::make_shared<Mailbox>()),
      scratch_(scratch_size),
      mail_from_afar_(*this, mailbox_->bell.get(), Event::Kind::readable,
                      [this] {
                        eventfd_t rings = 0;
                        eventfd_read(mailbox_->bell.get(), &rings);
                        run_posted_tasks();
                      }),
      mail_from_here_(*this, [this] { run_posted_tasks(); }),
      sweep_(*this, [this] { delete_retired(); }) {
  mail_from_afar_.watch();
}

EventLoop::~EventLoop() {
  std::vector<std::function<void()>> unread;
  {
    const std::scoped_lock lock(mailbox_->mutex);
    mailbox_->closed = true;
    unread.swap(mailbox_->tasks);
  }
  unread.clear();
  delete_retired();
}

void EventLoop::run() {
  running_loop = this;
  event_base_loop(base_.get(), 0);
  running_loop = nullptr;
}

void EventLoop::quit() {
  event_base_loopbreak(base_.get());
}

void EventLoop::run_posted_tasks() {
  std::vector<std::function<void()>> tasks;
  {
    const std::scoped_lock lock(mailbox_->mutex);
    tasks.swap(mailbox_->tasks);
  }
  for (const auto& task : tasks) task();
}

void EventLoop::delete_retired() {
  while (!retired_.empty()) {
    const auto actor = std::move(retired_.back());
    retired_.pop_back();
  }
}

}  // namespace tollgate::net
