#include "proxy/server/record.h"

#include <fmt/format.h>

namespace tollgate::server {

namespace {

using metrics::Counter;
using rules::Reason;

constexpr std::size_t longest_logged_field = 8192;

/// The values that RFC 9211 has for `fwd`; any other reason is a bypass with a detail.
bool is_standard_forward(Reason reason) {
  return reason <= Reason::method;
}

/// Keeps a client's or an origin's text to one field of one line.
std::string log_field(std::string_view text) {
  if (text.empty()) return "-";
  std::string field;
  field.reserve(text.size());
  for (const char c : text.substr(0, longest_logged_field)) {
    if (c > ' ' && c <= '~') {
      field += c;
    } else {
      field += fmt::format("%{:02X}", static_cast<unsigned char>(c));
    }
  }
  return field;
}

std::string_view result_code(const Record& record) {
  switch (record.source) {
    case Source::cache: return record.status == 304 ? "TCP_IMS_HIT" : "TCP_MEM_HIT";
    case Source::shared_fetch: return "TCP_CF_HIT";
    case Source::revalidation: return "TCP_REFRESH_UNMODIFIED";
    case Source::tunnel: return "TCP_TUNNEL";
    case Source::origin:
      if (record.forwarded == Reason::reload) return "TCP_CLIENT_REFRESH_MISS";
      return record.forwarded == Reason::stale ? "TCP_REFRESH_MODIFIED" : "TCP_MISS";
    case Source::proxy: break;
  }
  if (record.status == 403) return "TCP_DENIED";
  return record.forwarded == Reason::none ? "NONE_NONE" : "TCP_MISS";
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

std::string Record::cache_status() const {
  if (source == Source::cache) return "tollgate; hit";
  std::string text = "tollgate";
  Reason shown_detail = detail;
  if (forwarded != Reason::none) {
    const bool standard = is_standard_forward(forwarded);
    text.append("; fwd=").append(standard ? rules::describe(forwarded).name : "bypass");
    if (!standard && detail == Reason::none) shown_detail = forwarded;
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

std::string Record::squid_line(net::Time ended) const {
  using std::chrono::floor;
  using std::chrono::milliseconds;
  const auto end = floor<milliseconds>(ended).time_since_epoch().count();
  const auto elapsed = std::max(floor<milliseconds>(ended - started), milliseconds(0));
  const std::string_view type = std::string_view(content_type).substr(0, content_type.find(';'));
  return fmt::format("{}.{:03} {:6} {} {}{}/{:03} {} {} {} - {}/{} {}\n", end / 1000, end % 1000,
                     elapsed.count(), client.to_string(), result_code(*this),
                     finished ? "" : "_ABORTED", status, total_bytes, log_field(method),
                     log_field(url), origin ? "HIER_DIRECT" : "HIER_NONE",
                     origin ? origin->to_string() : "-", log_field(type));
}

void Record::count(metrics::Counters& counters) const {
  counters.add(Counter::requests);
  counters.add(forwarded);
  counters.add(detail);
  const double content_usd = static_cast<double>(content_bytes) * rate.per_byte;
  const auto count_saving = [&](Counter kind, double fee) {
    counters.add(kind);
    counters.add(Counter::cache_bytes, content_bytes);
    counters.add(Counter::saved_usd, content_usd + fee);
  };
  switch (source) {
    case Source::cache: count_saving(Counter::hits, rate.per_request); break;
    case Source::shared_fetch: count_saving(Counter::joins, rate.per_request); break;
    case Source::revalidation: count_saving(Counter::revalidations, 0); break;
    case Source::tunnel:
      counters.add(Counter::tunnels);
      counters.add(Counter::origin_bytes, content_bytes);
      counters.add(Counter::spent_usd, content_usd);
      break;
    case Source::origin:  // The fetch counts for itself, since it may outlive the request.
    case Source::proxy: break;
  }
}

}  // namespace tollgate::server
