#pragma once

#include <string>

#include "proxy/rules/freshness.h"
#include "proxy/rules/query.h"

namespace tollgate::rules {

/// To whom, and until when, a stored response may be served.
struct Terms {
  Freshness freshness;
  /// The names in its Vary field, as a list.
  std::string varies_on;
  /// What the request that fetched it said for those names; see `variant_of`.
  std::string variant;
  /// Its one Content-Language in lower case, if it varies on Accept-Language.
  std::string language;
  /// The most definite credentials that a request may carry and still be given this response.
  Credentials open_to = Credentials::none;
  /// It came from an address that only loopback clients may reach.
  bool loopback_only = false;
  /// See `is_divisible`.
  bool divisible = false;

  /// Whether this is the response that the request would get, leaving its age aside.
  [[nodiscard]] bool suits(const Query& query) const;
};

/// Equal for two requests exactly when they match on the listed fields (RFC 9111, 4.1).
std::string variant_of(const http::Headers& request, std::string_view varies_on);

}  // namespace tollgate::rules
