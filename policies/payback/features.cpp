#include "policies/payback/features.h"

namespace tollgate::policies::payback {

Features features_of(const Profile& profile, float scale) {
  const auto& [past, context] = profile;
  const float scale_doublings = std::log2(scale);
  const auto span = [&](Magnitude requests) {
    return requests == 0 ? 0 : std::clamp((doublings(requests) - scale_doublings) / 4, -2.0F, 2.0F);
  };
  const auto count = [](float parts) {
    return std::log2(std::max(parts / Past::count_unit, 1.0F)) / 2;
  };
  const auto share = [](float parts) { return (parts / 64) - 1.5F; };
  const auto flag = [](bool set) { return set ? 1.0F : 0.0F; };
  const auto requests = static_cast<float>(past.requests);
  const float size = doublings(past.size);
  return {flag(past.requests <= 1),
          flag(past.requests == 2),
          std::log2(std::max(requests, 1.0F)) / 3,
          span(past.gaps[0]),
          span(past.gaps[1]),
          span(past.gaps[2]),
          count(past.counts[0]),
          count(past.counts[1]),
          count(past.counts[2]),
          (size - 14) / 4,
          std::max(size - 17, 0.0F) / 3,
          std::min(3 * static_cast<float>(past.changes) / std::max(requests, 1.0F), 3.0F),
          (doublings(context.host_requests) - 7) / 4,
          share(context.host_repeats),
          share(context.host_returns),
          (doublings(context.kind_requests) - 6) / 4,
          share(context.kind_repeats),
          share(context.kind_returns),
          share(context.lockstep) / 2,
          share(context.novelty) / 2,
          span(context.uptime),
          span(context.host_gap),
          flag(past.gaps[1] != 0 && std::abs(past.gaps[0] - past.gaps[1]) <= 1),
          flag(past.changes > 0)};
}

}  // namespace tollgate::policies::payback
