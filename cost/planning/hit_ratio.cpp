#include "cost/planning/hit_ratio.h"

#include <algorithm>
#include <cmath>

#include "cost/planning/bisection.h"

namespace tollgate::cost::planning {

namespace {

/// A ratio that is exactly its target on paper may be just under it in floating point.
constexpr double rounding = 1e-13;

/// The private objects, or the public ones.
struct Kind {
  double share;
  /// Those that are ever asked for.
  std::uint64_t objects;

  [[nodiscard]] double count() const { return static_cast<double>(objects); }
  /// Equations 10 and 11.
  [[nodiscard]] double hits(double held) const {
    return objects == 0 ? 0 : share * std::min(1.0, held / count());
  }
  [[nodiscard]] double distinct_in(double requests) const {
    return objects == 0 ? 0 : count() * -std::expm1(-requests * share / count());
  }
};

std::pair<Kind, Kind> kinds_of(const Audience& audience) {
  const double share = audience.private_share;
  return {{share, share > 0 ? audience.users : 0},
          {1 - share, share < 1 ? audience.public_objects : 0}};
}

}  // namespace

double shared_hit_ratio(const Audience& audience, std::uint64_t size) {
  const auto [own, common] = kinds_of(audience);
  const auto room = static_cast<double>(size);
  if (own.objects <= size) return own.share + common.hits(room - (own.share * own.count()));
  return own.hits(own.share * room) + common.hits(common.share * room);
}

double che_hit_ratio(const Audience& audience, std::uint64_t size) {
  constexpr int halvings = 100;
  const auto [own, common] = kinds_of(audience);
  if (size == 0) return 0;
  if (size >= own.objects + common.objects) return 1;
  // The time is sought by its logarithm, in requests.
  double low = -1;
  double high = 700;
  for (int turn = 0; turn < halvings; ++turn) {
    const double middle = (low + high) / 2;
    const double distinct =
        own.distinct_in(std::exp(middle)) + common.distinct_in(std::exp(middle));
    (distinct < static_cast<double>(size) ? low : high) = middle;
  }
  return own.hits(own.distinct_in(std::exp(high))) +
         common.hits(common.distinct_in(std::exp(high)));
}

double split_hit_ratio(const Audience& audience, Split split) {
  const auto [own, common] = kinds_of(audience);
  return own.hits(static_cast<double>(split.for_private)) +
         common.hits(static_cast<double>(split.for_public));
}

Split after_borrowing(const Audience& audience, Split split) {
  const auto [own, common] = kinds_of(audience);
  const std::uint64_t size = split.for_private + split.for_public;
  return {.for_private = std::min(own.objects, size - std::min(common.objects, split.for_public)),
          .for_public = std::min(common.objects, size - std::min(own.objects, split.for_private))};
}

std::uint64_t smallest_shared(const Audience& audience, double target, SharedModel model) {
  return least_enough<std::uint64_t>(
      0, audience.users + audience.public_objects,
      [&](std::uint64_t size) { return model(audience, size) + rounding >= target; });
}

// A place earns the same wherever in a partition it is, so the better partition is filled first.
Split smallest_split(const Audience& audience, double target) {
  const auto kinds = kinds_of(audience);
  const bool private_first = kinds.first.hits(1) >= kinds.second.hits(1);
  const auto divide = [&](std::uint64_t size) {
    const std::uint64_t first =
        std::min(size, (private_first ? kinds.first : kinds.second).objects);
    return private_first ? Split{first, size - first} : Split{size - first, first};
  };
  return divide(least_enough<std::uint64_t>(
      0, audience.users + audience.public_objects, [&](std::uint64_t size) {
        return split_hit_ratio(audience, divide(size)) + rounding >= target;
      }));
}

}  // namespace tollgate::cost::planning
