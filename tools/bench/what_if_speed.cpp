// tollgate-what-if-speed: what the shadows cost at 100,000 requests a second. Each workload runs
// for 60 seconds, and the last 10 are timed, when the sample rate has settled.

#include <chrono>
#include <ctime>

#include <fmt/core.h>
#include <malloc.h>

#include "policies/registry.h"
#include "proxy/whatif/shadows.h"

namespace {

using namespace tollgate;

constexpr int requests_per_tick = 1000;
constexpr int ticks = 6000;
constexpr int timed_ticks = 1000;
constexpr std::chrono::duration<double> tick_length{0.01};

struct Workload {
  const char* name;
  std::uint64_t capacity;
  std::uint64_t (*next_object)(policies::Random&);
};

std::uint64_t zipf(policies::Random& random) {
  return static_cast<std::uint64_t>(std::pow(1e7, random.uniform()));
}

constexpr std::uint64_t gibibyte = std::uint64_t{1} << 30;
constexpr auto workloads = std::to_array<Workload>({
    {"one object", gibibyte, [](policies::Random&) { return std::uint64_t{1}; }},
    {"Zipf, 256 MiB", gibibyte / 4, zipf},
    {"Zipf, 100 GiB", 100 * gibibyte, zipf},
    {"all new, 1 GiB", gibibyte, [](policies::Random& random) { return random.next(); }},
});

double nanoseconds_of(clockid_t clock) {
  timespec time{};
  clock_gettime(clock, &time);
  return (static_cast<double>(time.tv_sec) * 1e9) + static_cast<double>(time.tv_nsec);
}

double nanoseconds_of_other_threads() {
  return nanoseconds_of(CLOCK_PROCESS_CPUTIME_ID) - nanoseconds_of(CLOCK_THREAD_CPUTIME_ID);
}

whatif::Sighting sighting_of(std::uint64_t object, double time) {
  policies::Random traits(object);
  const auto length = static_cast<std::uint64_t>(16384 * std::exp(1.6 * traits.normal())) + 1;
  return {.object = traits.next(),
          .origin = traits.below(100),
          .rate = {.per_byte = 1e-10},
          .latency = 0.1,
          .time = time,
          .expiry = time + 3600,
          .length = length,
          .end = length,
          .divisible = true};
}

void measure(const Workload& workload) {
  whatif::Shadows shadows(
      {.policy = std::string(policies::default_policy), .capacity = workload.capacity}, 1);
  policies::Random random(1);
  std::vector<whatif::Sighting> batch(requests_per_tick);
  double noting = 0;
  double simulating_before = 0;
  std::size_t peak_bytes = 0;
  const auto start = std::chrono::steady_clock::now();
  for (int tick = 0; tick < ticks; ++tick) {
    if (tick == ticks - timed_ticks) {
      noting = 0;
      simulating_before = nanoseconds_of_other_threads();
    }
    for (whatif::Sighting& sighting : batch)
      sighting = sighting_of(workload.next_object(random), tick * tick_length.count());
    noting -= nanoseconds_of(CLOCK_THREAD_CPUTIME_ID);
    for (const whatif::Sighting& sighting : batch) shadows.note(0, sighting);
    noting += nanoseconds_of(CLOCK_THREAD_CPUTIME_ID);
    const auto heap = mallinfo2();
    peak_bytes = std::max(peak_bytes, heap.uordblks + heap.hblkhd);
    std::this_thread::sleep_until(start + ((tick + 1) * tick_length));
  }
  constexpr double requests = timed_ticks * requests_per_tick;
  const double simulating = nanoseconds_of_other_threads() - simulating_before;
  fmt::print("{:16}{:12.4f}{:12.0f}{:12.0f}{:12.1f}\n", workload.name, shadows.report().sample_rate,
             noting / requests, simulating / requests, static_cast<double>(peak_bytes) / 0x1p20);
}

}  // namespace

int main() {
  fmt::print("{:16}{:>12}{:>12}{:>12}{:>12}\n", "", "rate", "worker ns", "thread ns", "peak MiB");
  for (const Workload& workload : workloads) measure(workload);
}
