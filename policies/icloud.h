#pragma once

#include <functional>
#include <memory>
#include <span>

#include "policies/policy.h"

namespace tollgate::policies {

/// i-Cloud, from "Economical and Efficient Big Data Sharing with i-Cloud".
///
/// Takes objects from the least recently used end until there are `window` of them and they cover
/// the bytes to be freed. Of those it evicts by least profit, which is
/// `size * price * latency * requests * remaining lifetime`. Unless the window is fixed, the
/// Forecaster sets it at each eviction.
std::unique_ptr<Policy> make_icloud(const Options& options);

/// Is given the Forecaster's inputs at each eviction.
using PatternSink = std::function<void(std::span<const float>)>;

/// For gathering what the Forecaster is trained on.
std::unique_ptr<Policy> make_watched_icloud(const Options& options, PatternSink sink);

}  // namespace tollgate::policies
