#pragma once

#include <string>

#include "proxy/http/message.h"
#include "proxy/http/url.h"
#include "proxy/rules/cache_control.h"
#include "proxy/rules/origin_table.h"
#include "proxy/rules/reason.h"

namespace tollgate::rules {

/// How a request says who is asking, from the least to the most definite.
enum class Credentials : std::uint8_t {
  none,
  /// A cookie, or a header whose name suggests a token or a key.
  informal,
  authorization,
};

/// A client's request, with what the cache needs to know about it worked out once.
struct Query {
  /// Removes the hop-by-hop fields first, so that the cache judges what the origin will see.
  Query(http::Request client_request, http::Url target, bool from_loopback,
        const OriginTable& origins);

  http::Request request;
  http::Url url;
  std::string key;
  std::uint64_t hash;
  bool client_on_loopback;
  cost::Rate rate;
  /// The operator's override.
  std::optional<Seconds> lifetime;
  CacheControl directives;
  Credentials credentials = Credentials::none;
  /// Why the cache has no part in this request, or `none`.
  Reason bypass = Reason::none;

  [[nodiscard]] bool is_head() const { return request.method == "HEAD"; }
};

/// The same for the same text in every run.
std::uint64_t stable_hash(std::string_view text, std::uint64_t seed = 0);

}  // namespace tollgate::rules
