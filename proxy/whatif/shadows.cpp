#include "proxy/whatif/shadows.h"

#include <algorithm>

namespace tollgate::whatif {

namespace {

constexpr std::size_t events_in_all_lanes = 8192;
constexpr std::size_t least_events_in_lane = 128;

}  // namespace

Shadows::Shadows(Options options, std::size_t lanes) : options_(std::move(options)) {
  for (std::size_t lane = 0; lane < lanes; ++lane) {
    lanes_.push_back(
        std::make_unique<Lane>(std::max(events_in_all_lanes / lanes, least_events_in_lane)));
  }
  thread_ = std::thread([this] { run(); });
}

Shadows::~Shadows() {
  stopping_ = true;
  wake();
  thread_.join();
}

void Shadows::note(std::size_t lane, const Sighting& sighting) {
  if (sighting.end > sighting.length || sighting.begin > sighting.end) return;
  if (sighting.bytes() == 0 && sighting.length > 0) return;
  Lane& own = *lanes_[lane];
  if (!own.count(sighting) || sighting.always_fetches()) return;

  const Sampling sampling{.rate = rate_.load(std::memory_order_relaxed),
                          .chance_per_byte = chance_per_byte_.load(std::memory_order_relaxed)};
  for (std::uint64_t index = first_cell(sighting); index <= last_cell(sighting); ++index) {
    if (!sampling.takes(sighting.object, index, size_of_cell(sighting, index))) continue;
    if (const std::uint32_t requests = own.thin(sighting); requests > 0)
      push(own, sighting, requests);
    return;
  }
}

void Shadows::forget(std::size_t lane, std::uint64_t object) {
  Sighting sighting;
  sighting.object = object;
  push(*lanes_[lane], sighting, 0);
}

void Shadows::restart(Options options) {
  const std::scoped_lock lock(mutex_);
  options_ = std::move(options);
  estimator_.reset();
  publish({});
  for (const auto& lane : lanes_) lane->drain(batch_);
  batch_.clear();
  at_restart_ = totals();
}

Report Shadows::report() {
  const std::scoped_lock lock(mutex_);
  Totals since = totals();
  catch_up();
  since.requests -= at_restart_.requests;
  since.usd -= at_restart_.usd;
  since.followed.add(at_restart_.followed, -1);
  since.savable.add(at_restart_.savable, -1);
  return estimator_->report(since);
}

void Shadows::push(Lane& lane, const Sighting& sighting, std::uint32_t requests) {
  const std::uint64_t number = events_.fetch_add(1, std::memory_order_relaxed);
  if (lane.push({.number = number, .requests = requests, .sighting = sighting})) wake();
}

void Shadows::wake() {
  due_ = true;
  due_.notify_one();
}

void Shadows::run() {
  while (true) {
    due_.wait(false);
    due_ = false;
    if (stopping_) return;
    const std::scoped_lock lock(mutex_);
    catch_up();
  }
}

void Shadows::catch_up() {
  if (!estimator_) estimator_ = std::make_unique<Estimator>(options_);
  for (const auto& lane : lanes_) lane->drain(batch_);
  std::ranges::sort(batch_, {}, &Event::number);
  for (const Event& event : batch_) {
    if (event.requests == 0) {
      estimator_->forget(event.sighting.object);
    } else {
      estimator_->request(event.sighting, event.requests);
    }
  }
  batch_.clear();
  publish(estimator_->sampling());
}

void Shadows::publish(const Sampling& sampling) {
  rate_.store(sampling.rate, std::memory_order_relaxed);
  chance_per_byte_.store(sampling.chance_per_byte, std::memory_order_relaxed);
}

Totals Shadows::totals() const {
  Totals totals;
  for (const auto& lane : lanes_) lane->add_to(totals);
  return totals;
}

}  // namespace tollgate::whatif
