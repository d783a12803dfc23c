#include "proxy/rules/range.h"

#include "proxy/http/syntax.h"

namespace tollgate::rules {

namespace {

/// The range is empty if it lies outside the object.
std::optional<ByteRange> resolve(std::string_view text, std::uint64_t length) {
  const auto dash = text.find('-');
  if (dash == std::string_view::npos) return {};
  const auto first = http::parse_digits(text.substr(0, dash));
  const auto last = http::parse_digits(text.substr(dash + 1));
  if (dash == 0 && last) return ByteRange{.begin = length - std::min(*last, length), .end = length};

  const bool open_ended = dash + 1 == text.size();
  if (!first || (!open_ended && (!last || *last < *first))) return {};
  return ByteRange{.begin = std::min(*first, length),
                   .end = last && *last < length ? *last + 1 : length};
}

}  // namespace

std::optional<std::vector<ByteRange>> resolve_ranges(std::string_view field, std::uint64_t length) {
  constexpr std::string_view unit = "bytes=";
  if (!http::equals_ignoring_case(field.substr(0, unit.size()), unit) || length == 0) return {};
  field.remove_prefix(unit.size());

  std::optional<std::vector<ByteRange>> ranges;
  while (const auto element = http::take_element(field)) {
    const auto range = resolve(*element, length);
    if (!range) return {};
    if (!ranges) ranges.emplace();
    if (range->size() > 0) ranges->push_back(*range);
  }
  return ranges;
}

}  // namespace tollgate::rules
