#include "policies/payback/history.h"

#include <bit>
#include <limits>
#include <utility>

namespace tollgate::policies::payback {

namespace {

/// On a logarithmic scale. Large objects carry the bill, so they are remembered for longer.
float worth_remembering(const Past& past, std::uint32_t now) {
  if (past.tag == 0) return std::numeric_limits<float>::lowest();
  const auto age = static_cast<float>(now - past.last);
  return (doublings(past.size) / 2) + std::log2(static_cast<float>(past.requests) / (1 + age));
}

}  // namespace

History::History() : buckets_(least_buckets) {}

void History::grow_for(std::size_t residents) {
  if (buckets_.size() * sizeof(Bucket) >= residents * footprint) return;
  const std::size_t new_bit = std::bit_floor(buckets_.size());
  Bucket& split = buckets_[buckets_.size() - new_bit];
  Bucket& added = buckets_.emplace_back();
  for (std::size_t way = 0; way < split.size(); ++way) {
    if ((split[way].tag & new_bit) != 0) added[way] = std::exchange(split[way], {});
  }
}

Past* History::find(std::uint32_t tag) {
  for (Past& past : bucket_of(tag)) {
    if (past.tag == tag) return &past;
  }
  return nullptr;
}

void History::remember(const Past& past, std::uint32_t now) {
  Past* place = find(past.tag);
  if (place == nullptr) {
    place = std::ranges::min_element(
        bucket_of(past.tag), {}, [now](const Past& each) { return worth_remembering(each, now); });
  }
  *place = past;
}

History::Bucket& History::bucket_of(std::uint32_t tag) {
  const std::size_t unsplit = std::bit_floor(buckets_.size());
  const std::size_t index = tag & ((2 * unsplit) - 1);
  return buckets_[index < buckets_.size() ? index : index - unsplit];
}

}  // namespace tollgate::policies::payback
