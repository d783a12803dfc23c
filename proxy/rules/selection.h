#pragma once

#include "proxy/http/message.h"
#include "proxy/rules/range.h"

namespace tollgate::rules {

/// How a whole response answers one request.
struct Selection {
  enum class Kind : std::uint8_t { whole, head_only, ranges, not_modified, unsatisfiable };

  Kind kind = Kind::whole;
  /// The bytes to send, in order.
  std::vector<ByteRange> spans;
};

/// Applies the request's method and its Range (RFC 9110, 14.2).
Selection select_range(const http::Request& request, const http::Response& whole);

/// Applies its If-None-Match and If-Modified-Since first (RFC 9110, 13.2.2).
Selection select(const http::Request& request, const http::Response& whole);

}  // namespace tollgate::rules
