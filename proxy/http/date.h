#pragma once

#include <chrono>
#include <optional>
#include <string>
#include <string_view>

namespace tollgate::http {

using Date = std::chrono::sys_seconds;

/// Reads any of the three forms in RFC 9110, 5.6.7, and nothing else.
std::optional<Date> parse_date(std::string_view text);

std::string format_date(Date date);

}  // namespace tollgate::http
