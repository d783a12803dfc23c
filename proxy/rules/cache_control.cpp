#include "proxy/rules/cache_control.h"

namespace tollgate::rules {

namespace {

void limit(std::optional<Seconds>& directive, std::string_view argument) {
  const Seconds value = parse_delta_seconds(argument).value_or(Seconds(0));
  directive = std::min(value, directive.value_or(value));
}

std::string_view unquote(std::string_view text) {
  const bool quoted = text.size() >= 2 && text.front() == '"' && text.back() == '"';
  return quoted ? text.substr(1, text.size() - 2) : text;
}

void read_directive(CacheControl& control, std::string_view name, std::string_view argument) {
  const auto is = [name](std::string_view wanted) {
    return http::equals_ignoring_case(name, wanted);
  };
  if (is("max-age")) limit(control.max_age, argument);
  if (is("s-maxage")) limit(control.s_maxage, argument);
  if (is("min-fresh")) limit(control.min_fresh, argument);
  if (is("max-stale") && argument.empty() && !control.max_stale) control.max_stale = longest_delta;
  if (is("max-stale") && !argument.empty()) limit(control.max_stale, argument);
  if (is("stale-while-revalidate")) limit(control.stale_while_revalidate, argument);
  if (is("stale-if-error")) limit(control.stale_if_error, argument);
  if (is("must-understand")) control.must_understand = true;
  if (is("immutable")) control.immutable = true;
  if (is("no-store")) control.no_store = true;
  if (is("private")) control.is_private = true;
  if (is("public")) control.is_public = true;
  if (is("must-revalidate")) control.must_revalidate = true;
  if (is("proxy-revalidate")) control.proxy_revalidate = true;
  if (is("only-if-cached")) control.only_if_cached = true;
  if (is("no-cache")) {
    control.no_cache = control.no_cache || argument.empty();
    while (const auto field = http::take_element(argument)) {
      control.uncached_fields.emplace_back(*field);
    }
  }
}

/// Whether it has a stray quote, or seems to be several with something other than commas between.
bool is_garbled(std::string_view directive) {
  bool quoted = false;
  for (const char c : directive) {
    if (c == '"') quoted = !quoted;
    if (!quoted && (c == ';' || c == ' ' || c == '\t')) return true;
  }
  return quoted;
}

/// Bad punctuation must not hide a directive that protects a client.
void assume_the_worst(CacheControl& control, std::string_view garbled) {
  const std::string lower = http::to_lower(garbled);
  for (const std::string_view name :
       {"no-store", "no-cache", "private", "must-revalidate", "proxy-revalidate"}) {
    if (lower.find(name) != std::string::npos) read_directive(control, name, "");
  }
  control.max_age = Seconds(0);
}

}  // namespace

std::optional<Seconds> parse_delta_seconds(std::string_view text) {
  const auto number = http::parse_digits(text);
  if (!number) return {};
  return Seconds(std::min<std::uint64_t>(*number, longest_delta.count()));
}

CacheControl CacheControl::parse(const http::Headers& headers) {
  CacheControl control;
  for (const std::string_view directive : headers.elements("Cache-Control")) {
    const auto equals = directive.find('=');
    const auto argument = equals == std::string_view::npos ? "" : directive.substr(equals + 1);
    read_directive(control, http::trim(directive.substr(0, equals)), unquote(argument));
    if (is_garbled(directive)) assume_the_worst(control, directive);
  }
  return control;
}

}  // namespace tollgate::rules
