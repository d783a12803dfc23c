#pragma once

#include <string>

#include "proxy/server/record.h"

namespace tollgate::server {

// Each gives one line, with its line end.

/// In Squid's native format.
std::string squid_line(const Record& record, net::Time ended);

/// One JSON object, which also has the ranges, the object's identity, the price and the verdict.
std::string json_line(const Record& record, net::Time ended);

}  // namespace tollgate::server
