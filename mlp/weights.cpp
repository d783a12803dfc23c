#include "mlp/weights.h"

#include <algorithm>
#include <cassert>
#include <charconv>
#include <cmath>
#include <fstream>

#include <fmt/format.h>
#include <xxhash.h>

namespace tollgate::mlp {

namespace {

constexpr std::string_view signature = "tollgate-weights ";
constexpr std::string_view version = "1";
constexpr std::size_t values_per_line = 6;
constexpr std::size_t largest_file = std::size_t{1} << 20;
/// Far beyond what training gives, and small enough that no layer's sum overflows.
constexpr float largest_weight = 1e6F;

std::string describe(const Layout& layout) {
  return fmt::format("{} {}", layout.purpose, fmt::join(layout.widths, "/"));
}

std::string checksum_line(std::string_view text) {
  return fmt::format("checksum {:016x}\n", XXH64(text.data(), text.size(), 0));
}

/// Removes and returns what comes before the first of `separators`.
std::string_view take_until(std::string_view& text, std::string_view separators) {
  const std::string_view taken = text.substr(0, text.find_first_of(separators));
  text.remove_prefix(std::min(text.size(), taken.size() + 1));
  return taken;
}

template <typename Number>
Number parse(std::string_view text) {
  Number number{};
  const auto [end, error] = std::from_chars(text.begin(), text.end(), number);
  if (error != std::errc{} || end != text.end()) throw Error("damaged: a weight is not a number");
  return number;
}

Weights parse_runs(std::string_view text, std::size_t count) {
  Weights weights;
  while (!text.empty()) {
    std::string_view run = take_until(text, " \n");
    const auto value = parse<float>(take_until(run, "*"));
    const std::size_t length = run.empty() ? 1 : parse<std::size_t>(run);
    if (std::isnan(value) || std::abs(value) > largest_weight) {
      throw Error("damaged: a weight is out of range");
    }
    if (length > count - weights.size()) throw Error("damaged: it has too many weights");
    weights.insert(weights.end(), length, value);
  }
  if (weights.size() < count) throw Error("damaged: it has too few weights");
  return weights;
}

}  // namespace

std::size_t Layout::weight_count() const {
  std::size_t count = 0;
  for (std::size_t layer = 1; layer < widths.size(); ++layer) {
    count += (widths[layer - 1] + 1) * widths[layer];
  }
  return count;
}

std::string encode(const Layout& layout, const Weights& weights) {
  assert(weights.size() == layout.weight_count());
  std::string text = fmt::format("{}{}\n{}\n", signature, version, describe(layout));
  for (std::size_t begin = 0, runs = 1; begin < weights.size(); ++runs) {
    std::size_t end = begin + 1;
    while (end < weights.size() && weights[end] == weights[begin]) ++end;
    fmt::format_to(std::back_inserter(text), "{}", weights[begin]);
    if (end - begin > 1) fmt::format_to(std::back_inserter(text), "*{}", end - begin);
    text += runs % values_per_line == 0 || end == weights.size() ? '\n' : ' ';
    begin = end;
  }
  return text + checksum_line(text);
}

Weights decode(const Layout& layout, std::string_view text) {
  if (!text.starts_with(signature)) throw Error("not a Tollgate weights file");
  std::string_view body = text.substr(0, text.rfind("checksum "));
  const bool intact = text.substr(body.size()) == checksum_line(body);
  const std::string_view first_line = take_until(body, "\n");
  if (!body.empty() && first_line.substr(signature.size()) != version) {
    throw Error(
        fmt::format("not in version {} of the weights format, the only one known", version));
  }
  if (!intact) throw Error("damaged or cut short: the checksum does not match");
  if (take_until(body, "\n") != describe(layout)) {
    throw Error("weights for another network than " + describe(layout));
  }
  return parse_runs(body, layout.weight_count());
}

std::string read_weights(const Layout& layout, const std::filesystem::path& file) {
  std::string text(largest_file, '\0');
  std::ifstream stream(file, std::ios::binary);
  stream.read(text.data(), static_cast<std::streamsize>(text.size()));
  if (!stream.is_open() || stream.bad()) {
    const std::error_code error(errno, std::generic_category());
    throw Error(fmt::format("cannot read {}: {}", file.string(), error.message()));
  }
  text.resize(stream.gcount());
  text.shrink_to_fit();
  try {
    decode(layout, text);
  } catch (const Error& error) {
    throw Error(fmt::format("{}: {}", file.string(), error.what()));
  }
  return text;
}

}  // namespace tollgate::mlp
