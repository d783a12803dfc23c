#include "proxy/rules/conditional.h"

#include "proxy/http/date.h"
#include "proxy/rules/partial.h"

namespace tollgate::rules {

namespace {

bool is_weak(std::string_view tag) {
  return tag.starts_with("W/");
}

bool match_weakly(std::string_view left, std::string_view right) {
  const auto opaque = [](std::string_view tag) { return is_weak(tag) ? tag.substr(2) : tag; };
  return opaque(left) == opaque(right);
}

/// A condition with several dates is ignored (RFC 9110, 13.1.3 and 13.1.4).
std::optional<http::Date> only_date(const http::Headers& request, std::string_view name) {
  const auto text = request.find(name);
  return text && request.count(name) == 1 ? http::parse_date(*text) : std::nullopt;
}

}  // namespace

bool is_outage(int status) {
  return status == 500 || (status >= 502 && status <= 504);
}

bool can_be_confirmed(const http::Response& stored) {
  return stored.status / 100 == 2 &&
         (stored.headers.contains("ETag") || stored.headers.contains("Last-Modified"));
}

std::string_view validator_of(const http::Headers& response) {
  const auto tag = response.find("ETag");
  return tag ? *tag : response.find("Last-Modified").value_or("");
}

bool is_conditional(const http::Headers& request) {
  return request.contains("If-None-Match") || request.contains("If-Modified-Since");
}

void ask_whether_changed(http::Headers& request, const http::Headers& stored) {
  request.remove("If-None-Match");
  request.remove("If-Modified-Since");
  if (const auto tag = stored.find("ETag")) request.add("If-None-Match", *tag);
  if (const auto date = stored.find("Last-Modified")) request.add("If-Modified-Since", *date);
}

bool confirms(const http::Headers& not_modified, const http::Headers& stored) {
  const auto tag = not_modified.find("ETag");
  const auto stored_tag = stored.find("ETag");
  if (tag && stored_tag) return match_weakly(*tag, *stored_tag);
  if (tag && !is_weak(*tag)) return false;
  const auto date = not_modified.find("Last-Modified");
  const auto stored_date = stored.find("Last-Modified");
  return !date || !stored_date || http::parse_date(*date) == http::parse_date(*stored_date);
}

bool client_has(const http::Headers& request, const http::Response& stored) {
  // Conditions apply to successful responses only (RFC 9110, 13.2.1).
  if (stored.status / 100 != 2) return false;
  if (request.contains("If-None-Match")) {
    const auto current = stored.headers.find("ETag");
    return std::ranges::any_of(request.elements("If-None-Match"), [&](std::string_view tag) {
      return tag == "*" || (current && match_weakly(tag, *current));
    });
  }
  const auto since = only_date(request, "If-Modified-Since");
  if (!since) return false;
  const auto modified = http::parse_date(
      stored.headers.find("Last-Modified").value_or(stored.headers.find("Date").value_or("")));
  return modified && *modified <= *since;
}

bool preconditions_hold(const http::Headers& request, const http::Response& stored) {
  if (request.contains("If-Match")) {
    const auto current = stored.headers.find("ETag");
    return stored.status / 100 == 2 &&
           std::ranges::any_of(request.elements("If-Match"), [&](std::string_view tag) {
             return tag == "*" || (tag == current && !is_weak(tag));
           });
  }
  const auto since = only_date(request, "If-Unmodified-Since");
  if (!since) return true;
  const auto modified = http::parse_date(stored.headers.find("Last-Modified").value_or(""));
  return modified && *modified <= *since;
}

bool describes(const http::Response& head, const http::Response& stored) {
  const auto agrees = [&](std::string_view name) {
    return !head.headers.contains(name) || head.headers.find(name) == stored.headers.find(name);
  };
  return head.status == stored.status && can_be_confirmed(head) && agrees("Last-Modified") &&
         head.headers.find("ETag") == stored.headers.find("ETag") &&
         (!head.content_length || !stored.content_length ||
          head.content_length == stored.content_length);
}

void make_not_modified(http::Response& response) {
  http::Headers headers = std::move(response.headers);
  headers.remove_if([](std::string_view name) {
    return http::is_one_of(name, {"Content-Encoding", "Content-Language", "Content-MD5",
                                  "Content-Range", "Content-Type"});
  });
  response = http::make_response(304);
  response.headers = std::move(headers);
}

bool range_applies(const http::Headers& request, const http::Headers& stored) {
  const auto condition = request.find("If-Range");
  if (!condition) return true;
  const auto date = http::parse_date(*condition);
  if (!date) return !is_weak(*condition) && condition == stored.find("ETag");
  return date == http::parse_date(strong_date(stored).value_or(""));
}

}  // namespace tollgate::rules
