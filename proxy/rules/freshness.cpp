#include "proxy/rules/freshness.h"

#include "proxy/http/date.h"

namespace tollgate::rules {

namespace {

using std::chrono::floor;

constexpr int guess_divisor = 10;
constexpr Seconds longest_guess = std::chrono::hours(24);

std::optional<http::Date> date_field(const http::Headers& headers, std::string_view name) {
  return http::parse_date(headers.find(name).value_or(""));
}

Seconds lifetime_of(const http::Headers& headers, const CacheControl& directives, http::Date date,
                    bool may_guess) {
  if (directives.no_cache) return Seconds(0);
  if (directives.s_maxage) return *directives.s_maxage;
  if (directives.max_age) return *directives.max_age;
  if (const auto lines = headers.count("Expires"); lines > 0) {
    // One that cannot be read is in the past (RFC 9111, 5.3), and two cannot both be right.
    const http::Date expires = lines == 1 ? date_field(headers, "Expires").value_or(date) : date;
    return std::clamp(expires - date, Seconds(0), longest_delta);
  }
  if (!may_guess || headers.lists("Pragma", "no-cache")) return Seconds(0);
  const http::Date modified = date_field(headers, "Last-Modified").value_or(date);
  return std::clamp((date - modified) / guess_divisor, Seconds(0), longest_guess);
}

/// RFC 9111, 4.2.3 and 5.1.
net::Time::duration initial_age(const http::Headers& headers, http::Date date,
                                const Timing& timing) {
  const auto ages = headers.elements("Age");
  const Seconds stated = parse_delta_seconds(ages.empty() ? "" : ages.front()).value_or(Seconds(0));
  const auto delay = std::max(timing.received - timing.requested, net::Time::duration(0));
  const Seconds apparent = floor<Seconds>(timing.received) - date;
  return std::max<net::Time::duration>(apparent, stated + delay);
}

}  // namespace

Freshness Freshness::of(const http::Headers& headers, const CacheControl& directives,
                        const Timing& timing, bool may_guess) {
  const http::Date date = date_field(headers, "Date").value_or(floor<Seconds>(timing.received));
  const Seconds lifetime = lifetime_of(headers, directives, date, may_guess);
  const bool forbids_stale = directives.no_cache || directives.must_revalidate ||
                             directives.proxy_revalidate || directives.s_maxage;
  return {.born = timing.received - initial_age(headers, date, timing),
          .lifetime = lifetime,
          .may_be_stale = !forbids_stale && lifetime > Seconds(0)};
}

Seconds Freshness::age(net::Time now) const {
  return std::clamp(floor<Seconds>(now - born), Seconds(0), longest_delta);
}

bool Freshness::satisfies(const CacheControl& request, net::Time now) const {
  const Seconds current = age(now);
  if (request.no_cache || (request.max_age && current >= *request.max_age)) return false;
  const Seconds grace = may_be_stale ? request.max_stale.value_or(Seconds(0)) : Seconds(0);
  return current + request.min_fresh.value_or(Seconds(0)) < lifetime + grace;
}

bool states_lifetime(const http::Headers& headers, const CacheControl& directives) {
  return directives.s_maxage || directives.max_age || headers.contains("Expires");
}

}  // namespace tollgate::rules
