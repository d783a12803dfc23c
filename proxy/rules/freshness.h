#pragma once

#include "proxy/http/message.h"
#include "proxy/net/clock.h"
#include "proxy/rules/cache_control.h"

namespace tollgate::rules {

/// When a request went to the origin, and when the head of its response came back.
struct Timing {
  net::Time requested;
  net::Time received;
};

/// How long a response may be served without asking the origin (RFC 9111, 4.2).
struct Freshness {
  /// When its age was zero, by our clock.
  net::Time born;
  Seconds lifetime{0};
  /// Whether a client's `max-stale` counts.
  bool may_be_stale = false;

  /// With `may_guess`, a response that states no lifetime gets a tenth of the time since it was
  /// last modified, up to a day.
  static Freshness of(const http::Headers& headers, const CacheControl& directives,
                      const Timing& timing, bool may_guess);

  [[nodiscard]] Seconds age(net::Time now) const;
  [[nodiscard]] net::Time expiry() const { return born + lifetime; }
  [[nodiscard]] bool is_fresh(net::Time now) const { return age(now) < lifetime; }

  /// Whether a request with these directives can be answered without the origin.
  [[nodiscard]] bool satisfies(const CacheControl& request, net::Time now) const;
};

bool states_lifetime(const http::Headers& headers, const CacheControl& directives);

}  // namespace tollgate::rules
