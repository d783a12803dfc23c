#pragma once

#include <atomic>
#include <chrono>

namespace tollgate::net {

using Time = std::chrono::sys_time<std::chrono::microseconds>;

/// The date, by which responses age and logs are stamped. It may step backwards. Timeouts do not
/// use it.
class Clock {
 public:
  virtual ~Clock() = default;
  [[nodiscard]] virtual Time now() const = 0;
};

class SystemClock final : public Clock {
 public:
  [[nodiscard]] Time now() const override {
    return std::chrono::floor<Time::duration>(std::chrono::system_clock::now());
  }
};

/// Stands still until it is set, from any thread.
class ManualClock final : public Clock {
 public:
  explicit ManualClock(Time start) : now_(start) {}
  [[nodiscard]] Time now() const override { return now_; }
  void set(Time time) { now_ = time; }

 private:
  std::atomic<Time> now_;
};

}  // namespace tollgate::net
