#pragma once

#include <algorithm>
#include <charconv>
#include <cstdint>
#include <string_view>

namespace tollgate::fuzz {

/// Takes an input apart from the front. The parts are delimited and not counted, so that seeds are
/// plain text and a mutation in one part leaves the others alone. Past the end, every part is
/// empty.
class Input {
 public:
  explicit Input(std::string_view bytes) : rest_(bytes) {}

  /// What comes before the next `separator`, which is dropped.
  std::string_view until(std::string_view separator) {
    const std::string_view part = rest_.substr(0, rest_.find(separator));
    rest_.remove_prefix(std::min(part.size() + separator.size(), rest_.size()));
    return part;
  }

  std::string_view line() { return until("\n"); }

  /// The decimal number that the next line starts with, or 0.
  std::uint64_t number() {
    const std::string_view text = line();
    std::uint64_t value = 0;
    std::from_chars(text.begin(), text.end(), value);
    return value;
  }

  [[nodiscard]] std::string_view rest() const { return rest_; }
  [[nodiscard]] bool empty() const { return rest_.empty(); }

 private:
  std::string_view rest_;
};

}  // namespace tollgate::fuzz
