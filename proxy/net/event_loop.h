#pragma once

#include <chrono>
#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <vector>

struct event;
struct event_base;

namespace tollgate::net {

using Duration = std::chrono::milliseconds;

class EventLoop;

/// Calls back on its loop when a descriptor is ready, a time has passed, or it is triggered.
/// It must not be destroyed by its own callback; see Actor.
class Event {
 public:
  enum class Kind { readable, writable };

  /// A timer, which fires once each time it is started.
  Event(EventLoop& loop, std::function<void()> callback);
  /// A watch, which fires again and again until it is cancelled.
  Event(EventLoop& loop, int descriptor, Kind kind, std::function<void()> callback);
  Event(const Event&) = delete;
  Event& operator=(const Event&) = delete;
  ~Event();

  void watch();
  /// Replaces any earlier delay.
  void start(Duration delay);
  /// Fires once, after the current callback and before the loop next sleeps.
  void trigger();
  void cancel();

 private:
  Event(EventLoop& loop, int descriptor, short flags, std::function<void()> callback);

  std::function<void()> callback_;
  event* event_;
};

using Timer = Event;

/// Something that receives callbacks from a loop. Its owner may drop it at any moment, even from
/// inside one of those callbacks: it falls silent at once, and is deleted when the stack is clear.
class Actor {
 public:
  explicit Actor(EventLoop& loop) : loop_(loop) {}
  Actor(const Actor&) = delete;
  Actor& operator=(const Actor&) = delete;
  virtual ~Actor() = default;

  [[nodiscard]] EventLoop& loop() const { return loop_; }

 protected:
  /// Whether the owner has let go. Check it after any call that could have made it do so.
  [[nodiscard]] bool retired() const { return retired_; }

 private:
  friend struct Retire;

  /// Cancels every callback to and from this object, and lets go of the actors that it owns.
  virtual void stop() = 0;

  EventLoop& loop_;
  bool retired_ = false;
};

struct Retire {
  void operator()(Actor* actor) const;
};

template <typename T>
using Owned = std::unique_ptr<T, Retire>;

template <typename T, typename... Arguments>
Owned<T> spawn(Arguments&&... arguments) {
  return Owned<T>(new T(std::forward<Arguments>(arguments)...));
}

/// A way to reach a loop from any thread. It may outlive the loop, and then drops what it is sent.
class Mailbox;
void post(Mailbox& mailbox, std::function<void()> task);

/// One thread's event loop. Everything made on it must be destroyed before it is.
class EventLoop {
 public:
  EventLoop();
  EventLoop(const EventLoop&) = delete;
  EventLoop& operator=(const EventLoop&) = delete;
  ~EventLoop();

  /// Runs callbacks on the calling thread until `quit`.
  void run();
  void quit();

  /// Runs `task` on the loop's thread. Safe from any thread.
  void post(std::function<void()> task) { net::post(*mailbox_, std::move(task)); }
  [[nodiscard]] const std::shared_ptr<Mailbox>& mailbox() const { return mailbox_; }

  /// Space that every socket on this loop reads into, so that an idle one holds no buffer.
  std::span<char> scratch() { return scratch_; }

 private:
  friend class Event;
  friend struct Retire;
  friend void post(Mailbox& mailbox, std::function<void()> task);

  void run_posted_tasks();
  void delete_retired();

  std::unique_ptr<event_base, void (*)(event_base*)> base_;
  std::shared_ptr<Mailbox> mailbox_;
  std::vector<char> scratch_;
  std::vector<std::unique_ptr<Actor>> retired_;
  Event mail_from_afar_;
  Event mail_from_here_;
  Event sweep_;
};

}  // namespace tollgate::net
