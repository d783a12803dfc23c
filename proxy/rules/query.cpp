#include "proxy/rules/query.h"

#include <xxhash.h>

namespace tollgate::rules {

namespace {

bool suggests_credentials(std::string_view name) {
  const auto mentions = [name](std::string_view word) {
    return !std::ranges::search(name, word, {}, [](char c) { return http::to_lower(c); }).empty();
  };
  return std::ranges::any_of(std::initializer_list<std::string_view>{"cookie", "auth", "token",
                                                                     "key", "secret", "session"},
                             mentions);
}

Credentials credentials_of(const http::Headers& headers) {
  if (headers.contains("Authorization")) return Credentials::authorization;
  for (const http::Field field : headers) {
    if (suggests_credentials(field.name)) return Credentials::informal;
  }
  return Credentials::none;
}

/// Other upgrades are not passed on: h2c, for one, would carry requests that no rule has seen.
bool opens_websocket(const http::Request& request) {
  return request.version != http::Version::http_1_0 && !request.has_body &&
         request.headers.lists("Upgrade", "websocket") &&
         request.headers.lists("Connection", "upgrade");
}

Reason bypass_reason(const http::Request& request, const CacheControl& directives) {
  if (request.method != "GET" && request.method != "HEAD") return Reason::method;
  if (request.has_body) return Reason::request_body;
  if (directives.no_store) return Reason::request_no_store;
  return Reason::none;
}

}  // namespace

Query::Query(http::Request client_request, http::Url target, bool from_loopback,
             const OriginTable& origins)
    : request(std::move(client_request)),
      url(std::move(target)),
      key(url.to_string()),
      hash(stable_hash(key)),
      client_on_loopback(from_loopback),
      rate(origins.tariff_for(url.endpoint.host)->rate()),
      directives(CacheControl::parse(request.headers)) {
  const bool websocket = opens_websocket(request);
  http::remove_hop_by_hop(request.headers);
  if (!request.headers.contains("Cache-Control") && request.headers.lists("Pragma", "no-cache")) {
    directives.no_cache = true;
  }
  credentials = credentials_of(request.headers);
  bypass = websocket ? Reason::upgrade : bypass_reason(request, directives);
  if (const OriginRule* rule = origins.rule_for(url.endpoint.host)) {
    lifetime = rule->lifetime;
    if (!rule->cache) bypass = websocket ? Reason::upgrade : Reason::cache_off;
  }
}

std::uint64_t stable_hash(std::string_view text, std::uint64_t seed) {
  return XXH3_64bits_withSeed(text.data(), text.size(), seed);
}

}  // namespace tollgate::rules
