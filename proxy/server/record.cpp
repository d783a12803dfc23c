#include "proxy/server/record.h"

#include "proxy/rules/partial.h"
#include "proxy/rules/terms.h"

namespace tollgate::server {

namespace {

using metrics::Counter;
using rules::Reason;

/// The value of `fwd` in RFC 9211. A reason that it has no name for becomes a detail.
std::string_view forward_name(Reason reason) {
  if (reason == Reason::rights_check) return "request";
  return reason <= Reason::method ? rules::describe(reason).name : "bypass";
}

}  // namespace

void Record::set_url(std::string_view target) {
  // Like Squid, keep the question mark, to show that something was cut.
  const auto cut = target.find_first_of("?#");
  url = target.substr(0, cut != std::string_view::npos && target[cut] == '?' ? cut + 1 : cut);
  const auto scheme_end = url.find("://");
  const auto authority = scheme_end == std::string::npos ? 0 : scheme_end + 3;
  const auto at = url.rfind('@', url.find('/', authority));
  if (at != std::string::npos && at >= authority) url.erase(authority, at + 1 - authority);
}

void Record::identify(const rules::Query& query, const http::Response& head,
                      std::vector<rules::ByteRange> spans) {
  const auto span = rules::span_of(head);
  if (!span) return;
  const http::Response whole = rules::as_whole(head);
  const auto field = [&whole](std::string_view name) {
    return whole.headers.find(name).value_or("");
  };
  const std::string_view validator = field("ETag").empty() ? field("Last-Modified") : field("ETag");
  identity = {.object = rules::stable_hash(rules::variant_of(query.request.headers, field("Vary")),
                                           query.hash),
              .version = rules::stable_hash(validator),
              .length = whole.content_length,
              .spans = head.status == 206 ? std::vector{*span} : std::move(spans)};
}

std::string Record::cache_status() const {
  if (source == Source::cache) return "tollgate; hit";
  std::string text =
      source == Source::stale && forwarded == Reason::none ? "tollgate; hit" : "tollgate";
  Reason shown_detail = detail;
  if (forwarded != Reason::none) {
    const std::string_view name = forward_name(forwarded);
    text.append("; fwd=").append(name);
    if (name != rules::describe(forwarded).name && detail == Reason::none) shown_detail = forwarded;
  }
  if (origin_status != 0 && origin_status != status) {
    text.append("; fwd-status=").append(std::to_string(origin_status));
  }
  if (stored) text.append("; stored");
  if (source == Source::shared_fetch) text.append("; collapsed");
  if (shown_detail != Reason::none)
    text.append("; detail=").append(rules::describe(shown_detail).name);
  return text;
}

void Record::count(metrics::Counters& counters) const {
  counters.add(Counter::requests);
  counters.add(forwarded);
  counters.add(detail);
  counters.add(Counter::cache_bytes, cached_bytes);
  const bool spared_a_request = source == Source::cache || source == Source::shared_fetch;
  counters.add(Counter::saved_usd, (static_cast<double>(cached_bytes) * rate.per_byte) +
                                       (spared_a_request ? rate.per_request : 0));
  switch (source) {
    case Source::cache:
    case Source::stale: counters.add(Counter::hits); break;
    case Source::shared_fetch: counters.add(Counter::joins); break;
    case Source::revalidation: counters.add(Counter::revalidations); break;
    case Source::tunnel:
      counters.add(Counter::tunnels);
      counters.add(Counter::origin_bytes, content_bytes);
      counters.add(Counter::spent_usd, static_cast<double>(content_bytes) * rate.per_byte);
      break;
    case Source::origin:  // The fetch counts for itself, since it may outlive the request.
    case Source::proxy: break;
  }
}

}  // namespace tollgate::server
