#pragma once

#include <cstdint>
#include <limits>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace tollgate::rules {

/// The bytes from `begin` up to, but not including, `end`.
struct ByteRange {
  /// The end of a body whose length is not known.
  static constexpr std::uint64_t open_end = std::numeric_limits<std::uint64_t>::max();

  std::uint64_t begin = 0;
  std::uint64_t end = open_end;

  [[nodiscard]] std::uint64_t size() const { return end - begin; }
  [[nodiscard]] bool contains(std::uint64_t offset) const {
    return begin <= offset && offset < end;
  }
  bool operator==(const ByteRange&) const = default;
};

/// The parts of an object of this length that a Range field asks for (RFC 9110, 14.1.2). None are
/// listed if none can be satisfied. Nothing is returned if the field is to be ignored.
std::optional<std::vector<ByteRange>> resolve_ranges(std::string_view field, std::uint64_t length);

/// A Range field for the first of several ranges, or nothing if there are not several.
std::optional<std::string> first_of_several(std::string_view field);

std::string format_range(const ByteRange& range);

/// A Content-Range field of a 206 that gives the whole length (RFC 9110, 14.4).
struct ContentRange {
  ByteRange range;
  std::uint64_t length = 0;

  static std::optional<ContentRange> parse(std::string_view field);
  [[nodiscard]] std::string to_string() const;
};

}  // namespace tollgate::rules
