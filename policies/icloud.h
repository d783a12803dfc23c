#pragma once

#include <memory>

#include "policies/policy.h"

namespace tollgate::policies {

/// i-Cloud, from "Economical and Efficient Big Data Sharing with i-Cloud".
///
/// Takes objects from the least recently used end until there are `window` of them and they cover
/// the bytes to be freed. Of those it evicts by least profit, which is
/// `size * price * latency * requests * remaining lifetime`.
std::unique_ptr<Policy> make_icloud(const Options& options);

}  // namespace tollgate::policies
