#pragma once

#include <atomic>
#include <memory>
#include <mutex>
#include <thread>

#include "proxy/whatif/estimator.h"
#include "proxy/whatif/lane.h"

namespace tollgate::whatif {

/// Small sampled caches that run beside the real one, on a thread of their own, and tell what
/// other policies and sizes would have saved. docs/what-if.md has the method.
class Shadows {
 public:
  /// `options.policy` must name a policy that can use `options.policy_options`.
  Shadows(Options options, std::size_t lanes);
  Shadows(const Shadows&) = delete;
  Shadows& operator=(const Shadows&) = delete;
  ~Shadows();

  /// Each lane is for one thread at a time. Neither call blocks.
  void note(std::size_t lane, const Sighting& sighting);
  /// An upload or a purge invalidated the object.
  void forget(std::size_t lane, std::uint64_t object);

  /// Starts again with empty shadows. It waits for the batch that is being simulated.
  void restart(Options options);

  /// Includes all that was noted before the call, and so may simulate a batch. Not for workers.
  Report report();

 private:
  void push(std::size_t lane, Event event);
  void wake();
  void run();
  /// These need the lock.
  void gather();
  void catch_up();
  void publish(const Sampling& sampling);
  [[nodiscard]] Totals totals() const;

  Versions versions_;
  std::vector<std::unique_ptr<Lane>> lanes_;
  /// The workers' copy of the sampling. It may lag, and then lets through more than is needed.
  std::atomic<double> rate_ = 1;
  std::atomic<double> chance_per_byte_ = 1;
  alignas(64) std::atomic<std::uint64_t> events_ = 0;
  std::atomic<bool> due_ = false;
  std::atomic<bool> stopping_ = false;

  std::mutex mutex_;
  Options options_;
  /// Made when it is first needed, so that starting costs nothing.
  std::unique_ptr<Estimator> estimator_;
  Totals at_restart_;
  std::vector<Event> batch_;
  std::thread thread_;
};

}  // namespace tollgate::whatif
