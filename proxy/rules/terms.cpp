#include "proxy/rules/terms.h"

#include <utility>

namespace tollgate::rules {

namespace {

/// In these, letter case and spacing are known to mean nothing.
bool is_token_list(std::string_view name) {
  return http::is_one_of(name, {"Accept-Charset", "Accept-Encoding", "Accept-Language"});
}

}  // namespace

bool Terms::suits(const Query& query) const {
  if (query.credentials > open_to || (loopback_only && !query.client_on_loopback)) return false;
  return varies_on.empty() || variant_of(query.request.headers, varies_on) == variant;
}

std::string variant_of(const http::Headers& request, std::string_view varies_on) {
  std::string variant;
  while (const auto name = http::take_element(varies_on)) {
    const bool normalise = is_token_list(*name);
    // The mark before the first line tells an empty field from an absent one.
    std::string_view separator = "=";
    for (const http::Field field : request) {
      if (!http::equals_ignoring_case(field.name, *name)) continue;
      variant.append(std::exchange(separator, normalise ? "," : ", "));
      for (const char c : field.value) {
        if (!normalise) variant += c;
        if (normalise && c != ' ' && c != '\t') variant += http::to_lower(c);
      }
    }
    variant += '\n';
  }
  return variant;
}

}  // namespace tollgate::rules
