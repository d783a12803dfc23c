#pragma once

#include <chrono>
#include <string>

namespace tollgate::replay {

/// A bar on standard error. It draws nothing unless that is a terminal.
class Progress {
 public:
  Progress();
  Progress(const Progress&) = delete;
  Progress& operator=(const Progress&) = delete;
  ~Progress() { clear(); }

  void begin(std::string label, double share = 0);
  /// `share` runs from 0 to 1.
  void show(double share);
  void clear();

  /// For loops too fast to read the clock on every turn.
  void count(std::size_t done, std::size_t total, std::size_t stride = 4096) {
    if (done % stride == 0) show(static_cast<double>(done) / static_cast<double>(total));
  }

 private:
  bool enabled_;
  bool drawn_ = false;
  std::string label_;
  std::chrono::steady_clock::time_point next_draw_;
};

}  // namespace tollgate::replay
