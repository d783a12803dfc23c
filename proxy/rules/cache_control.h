#pragma once

#include <chrono>
#include <optional>
#include <string>
#include <vector>

#include "proxy/http/headers.h"

namespace tollgate::rules {

using Seconds = std::chrono::seconds;

/// What any larger number of seconds is read as (RFC 9111, 1.2.2).
inline constexpr Seconds longest_delta{std::int64_t{1} << 31};

std::optional<Seconds> parse_delta_seconds(std::string_view text);

/// The directives of a request or a response (RFC 9111, 5.2; RFC 5861; RFC 8246). A number that
/// cannot be read counts as 0, and of two numbers for one directive the smaller holds.
struct CacheControl {
  std::optional<Seconds> max_age;
  std::optional<Seconds> s_maxage;
  std::optional<Seconds> max_stale;
  std::optional<Seconds> min_fresh;
  std::optional<Seconds> stale_while_revalidate;
  std::optional<Seconds> stale_if_error;
  bool no_store = false;
  bool no_cache = false;
  bool is_private = false;
  bool is_public = false;
  bool must_revalidate = false;
  bool proxy_revalidate = false;
  bool must_understand = false;
  bool immutable = false;
  bool only_if_cached = false;
  /// From `no-cache="a, b"`, which leaves `no_cache` unset.
  std::vector<std::string> uncached_fields;

  static CacheControl parse(const http::Headers& headers);
};

}  // namespace tollgate::rules
