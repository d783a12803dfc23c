#include "proxy/whatif/lane.h"

#include <bit>

namespace tollgate::whatif {

namespace {

/// Of a run, this many requests are passed on each time that its length doubles.
constexpr std::uint32_t passed_per_doubling = 16;
constexpr std::uint32_t turns_per_claim = 17;

}  // namespace

void Lane::Sums::add(const Traffic& traffic) {
  requests.add(traffic.requests);
  bytes.add(traffic.bytes);
  usd.add(traffic.usd);
}

std::optional<std::uint32_t> Lane::count(const Sighting& sighting, const Sampling& sampling) {
  const auto bytes = static_cast<double>(sighting.bytes());
  const Traffic traffic{.requests = 1, .bytes = bytes, .usd = sighting.rate.of(bytes)};
  if (waiting() == ring_.size()) {
    dropped_.add(traffic);
    return std::nullopt;
  }
  followed_.add(traffic);
  const bool changed = versions_->has_changed(sighting, turns_++ % turns_per_claim == 0);
  if (changed || sighting.always_fetches()) {
    unsavable_.add(traffic);
  } else if (sighting.always_asks()) {
    unsavable_.usd.add(sighting.rate.per_request);
  }

  if (sighting.always_fetches() || !sampling.takes_any(sighting)) return std::nullopt;
  const std::uint32_t requests = thin(sighting, changed);
  if (requests == 0) return std::nullopt;
  return changed ? 0 : requests;
}

std::uint32_t Lane::thin(const Sighting& sighting, bool changed) {
  // A run ends with the second, or when another object takes its place.
  const std::uint64_t place =
      policies::scramble(key_of(sighting.object, sighting.begin) + sighting.end) +
      (changed ? 1 : 0);
  const std::uint64_t tag = place + static_cast<std::int64_t>(sighting.time);
  Run& run = runs_[place % runs_.size()];
  if (run.tag != tag) run = {.tag = tag};
  const std::uint32_t stride = std::bit_floor(std::max(run.length / passed_per_doubling, 1U));
  return ++run.length % stride == 0 ? stride : 0;
}

bool Lane::push(const Event& event) {
  if (waiting() == ring_.size()) return false;
  const std::uint64_t written = written_.load(std::memory_order_relaxed);
  ring_[written % ring_.size()] = event;
  written_.store(written + 1, std::memory_order_release);
  return (written + 1) % (ring_.size() / 8) == 0;
}

void Lane::drain(std::uint64_t end, std::vector<Event>& events) {
  const std::uint64_t written = written_.load(std::memory_order_acquire);
  std::uint64_t next = read_.load(std::memory_order_relaxed);
  for (; next < written && ring_[next % ring_.size()].number < end; ++next)
    events.push_back(ring_[next % ring_.size()]);
  read_.store(next, std::memory_order_release);
}

void Lane::add_to(Totals& totals) const {
  const Traffic followed = followed_.get();
  totals.requests += followed.requests + dropped_.requests.get();
  totals.usd += followed.usd + dropped_.usd.get();
  totals.followed.add(followed);
  totals.savable.add(followed);
  totals.savable.add(unsavable_.get(), -1);
}

std::size_t Lane::waiting() const {
  return written_.load(std::memory_order_relaxed) - read_.load(std::memory_order_acquire);
}

}  // namespace tollgate::whatif
