// What is sampled is a cell, as for the shadow caches: an object of a Squid log, or one MiB of an
// object of a JSON log. Whenever the sample is full, all chances are lowered, and it is sifted.

#include "tools/replay/sample.h"

#include <deque>
#include <map>

#include "proxy/whatif/sampling.h"
#include "tools/replay/trace_reader.h"

namespace tollgate::replay {

namespace {

using whatif::cell_bytes;

constexpr double lowering = 0.8;
constexpr double seconds_per_day = 86'400;
constexpr double longest_pause = 7 * seconds_per_day;

// A very popular object could fill the sample alone, and teaches little. So once it has come back
// many times in a row, each time within a small part of the sample, its returns are only counted.
constexpr std::size_t runs_followed = 4096;
constexpr std::size_t reach_divisor = 4096;
constexpr std::uint32_t uncounted_returns = 16;

struct Kept {
  LoggedRequest logged;
  /// Of the request that the cell was cut from.
  float share = 1;
  /// How many more like it came soon after.
  std::uint64_t returns = 0;

  [[nodiscard]] std::uint64_t cell() const {
    return logged.part ? logged.part->offset / cell_bytes : 0;
  }
  [[nodiscard]] std::uint64_t key() const {
    return policies::scramble(policies::key_of(logged.name.high, cell()));
  }

  [[nodiscard]] std::uint64_t cell_size() const {
    return logged.part ? std::min(cell_bytes, logged.length - (cell() * cell_bytes))
                       : logged.request.size;
  }

  [[nodiscard]] bool repeats(const Kept& earlier) const {
    const LoggedRequest& other = earlier.logged;
    return logged.name == other.name && logged.part == other.part &&
           (logged.request.size == other.request.size || (logged.was_hit && !logged.part));
  }
};

std::uint64_t count_cells(const LoggedRequest& logged) {
  if (!logged.part) return 1;
  const std::uint64_t begin = logged.part->offset;
  return ((begin + logged.request.size - 1) / cell_bytes) - (begin / cell_bytes) + 1;
}

class Sampler {
 public:
  explicit Sampler(std::size_t most) : most_(most), runs_(runs_followed) {}

  void add(const LoggedRequest& logged) {
    const Request& request = logged.request;
    if (request.host == volumes_.size()) volumes_.emplace_back();
    volumes_[request.host].requests += 1;
    volumes_[request.host].bytes += static_cast<double>(request.size);
    auto& [first, last] =
        days_.try_emplace(std::floor(request.time / seconds_per_day), request.time, request.time)
            .first->second;
    first = std::min(first, request.time);
    last = std::max(last, request.time);

    cells_ += count_cells(logged);
    bytes_ += static_cast<double>(request.size);
    if (cells_ <= most_) {
      kept_.push_back({.logged = logged});
      return;
    }
    if (sampling_.rate == 1) thin();
    for_each_cell({.logged = logged}, [this](const Kept& cell) {
      sift(cell);
      while (kept_.size() > most_) thin();
    });
  }

  void finish(Sample& sample) {
    sample.rate = sampling_.rate;
    double previous = days_.begin()->second.first;
    for (const auto& [day, span] : days_) {
      const bool is_break = span.first - previous > longest_pause;
      sample.breaks += is_break ? 1 : 0;
      sample.seconds += span.second - (is_break ? span.first : previous);
      previous = span.second;
    }

    Trace& trace = sample.trace;
    TraceBuilder builder(trace);
    for (; !kept_.empty(); kept_.pop_front()) {
      const Kept& kept = kept_.front();
      // The returns all fare as the first of them does.
      for (const std::uint64_t times : {std::uint64_t{1}, kept.returns}) {
        if (times == 0) break;
        builder.add(kept.logged);
        if (sampling_.rate < 1) trace.weights.push_back(weigh(kept, times));
      }
    }
    builder.flush();
    if (sampling_.rate < 1) trace.volumes = std::move(volumes_);
  }

 private:
  struct Run {
    std::size_t latest = 0;
    std::uint32_t length = 0;
  };

  template <typename Visit>
  static void for_each_cell(const Kept& whole, Visit visit) {
    if (count_cells(whole.logged) == 1) {
      visit(whole);
      return;
    }
    const std::uint64_t size = whole.logged.request.size;
    Kept cell = whole;
    std::uint64_t& offset = cell.logged.part->offset;
    std::uint64_t& bytes = cell.logged.request.size;
    for (const std::uint64_t end = offset + size; offset < end; offset += bytes) {
      bytes = std::min(end - offset, cell_bytes - (offset % cell_bytes));
      cell.share = static_cast<float>(bytes) / static_cast<float>(size);
      visit(cell);
    }
  }

  void sift(const Kept& cell) {
    if (!sampling_.takes(cell.logged.name.low, cell.cell(), cell.cell_size())) return;
    Run& run = runs_[cell.key() % runs_.size()];
    const bool goes_on = run.latest < kept_.size() &&
                         kept_.size() - run.latest <= 1 + (most_ / reach_divisor) &&
                         cell.repeats(kept_[run.latest]);
    if (goes_on && run.length >= uncounted_returns) {
      kept_[run.latest].returns += 1 + cell.returns;
      return;
    }
    run = {.latest = kept_.size(), .length = goes_on ? run.length + 1 : 0};
    kept_.push_back(cell);
  }

  /// A cell's chance grows from the mean size on, so bytes and requests each get about half.
  void thin() {
    sampling_.rate *= lowering;
    sampling_.chance_per_byte = std::min(lowering * sampling_.chance_per_byte,
                                         sampling_.rate * static_cast<double>(cells_) / bytes_);
    runs_.assign(runs_followed, {});
    for (std::deque<Kept> former = std::exchange(kept_, {}); !former.empty(); former.pop_front())
      for_each_cell(former.front(), [this](const Kept& cell) { sift(cell); });
  }

  [[nodiscard]] Weight weigh(const Kept& kept, std::uint64_t times) const {
    const auto objects = static_cast<float>(1 / sampling_.chance(kept.cell_size()));
    const float copies = objects * static_cast<float>(times);
    return {.objects = objects,
            .bytes = copies,
            .requests = copies * kept.share,
            .lot = static_cast<std::uint8_t>(kept.key() >> 56)};
  }

  std::size_t most_;
  whatif::Sampling sampling_;
  std::deque<Kept> kept_;
  std::vector<Run> runs_;

  // Of all requests, kept or not.
  std::uint64_t cells_ = 0;
  double bytes_ = 0;
  std::vector<cost::Usage> volumes_;
  /// The first and last time on each day.
  std::map<double, std::pair<double, double>> days_;
};

}  // namespace

Sample read_sample(const std::vector<std::string>& paths, std::size_t most_hosts,
                   std::size_t most_requests, Progress& progress) {
  Sample sample;
  Sampler sampler(most_requests);
  scan_logs(paths, sample.trace, std::bind_front(&Sampler::add, &sampler), progress);
  sampler.finish(sample);
  sample.trace.rank_hosts(most_hosts);
  return sample;
}

}  // namespace tollgate::replay
