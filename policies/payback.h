#pragma once

#include <memory>

#include "mlp/weights.h"
#include "policies/policy.h"

namespace tollgate::policies {

/// Keeps what pays best for its space, judging from the past alone.
///
/// A small network, trained online, predicts when each object is next requested. An object's yield
/// is the dollars that it is expected to save for each byte and unit of time. The least yield is
/// evicted first, and a newcomer is refused unless it is worth more than what it would displace.
///
/// Throws mlp::Error if `options.learned` is neither empty nor weights for `payback_layout`.
std::unique_ptr<Policy> make_payback(const Options& options);

mlp::Layout payback_layout();

}  // namespace tollgate::policies
