#pragma once

#include "conf/setting.h"
#include "policies/policy.h"
#include "proxy/cluster/options.h"

namespace tollgate::conf {

cluster::Options read_cluster(const Setting& table, const std::filesystem::path& folder,
                              std::vector<std::string>& warnings);

policies::SlidingWindow read_sliding_window(const Setting& table);

/// Of a node or a cluster. Throws Error.
std::string parse_name(std::string_view text);

}  // namespace tollgate::conf
