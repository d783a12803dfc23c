#pragma once

#include <condition_variable>
#include <deque>
#include <functional>
#include <mutex>
#include <thread>
#include <vector>

namespace tollgate::net {

/// Threads for what would block a loop. What has not begun when it is destroyed
/// is dropped.
class Errands {
 public:
  explicit Errands(std::size_t threads);

  /// Returns false if too many are waiting.
  bool add(std::function<void()> errand);

 private:
  void run(const std::stop_token& stop);

  std::mutex mutex_;
  std::condition_variable_any changed_;
  std::deque<std::function<void()>> waiting_;
  std::vector<std::jthread> threads_;
};

}  // namespace tollgate::net
