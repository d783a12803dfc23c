#pragma once

#include <cstdint>
#include <optional>
#include <string_view>
#include <vector>

namespace tollgate::rules {

/// The bytes from `begin` up to, but not including, `end`.
struct ByteRange {
  std::uint64_t begin = 0;
  std::uint64_t end = 0;

  [[nodiscard]] std::uint64_t size() const { return end - begin; }
  bool operator==(const ByteRange&) const = default;
};

/// The parts of an object of this length that a Range field asks for (RFC 9110, 14.1.2). None are
/// listed if none can be satisfied. Nothing is returned if the field is to be ignored.
std::optional<std::vector<ByteRange>> resolve_ranges(std::string_view field, std::uint64_t length);

}  // namespace tollgate::rules
