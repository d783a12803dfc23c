#pragma once

#include <string>

#include "proxy/server/server.h"

namespace tollgate::admin {

/// The counters and gauges as one JSON object.
std::string stats_json(server::Server& server);

/// The same in the Prometheus text format.
std::string prometheus_text(server::Server& server);

}  // namespace tollgate::admin
