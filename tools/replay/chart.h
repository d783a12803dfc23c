#pragma once

#include <cstdint>
#include <map>
#include <string>
#include <vector>

namespace tollgate::replay {

struct Series {
  /// Of a policy or yardstick. It goes into the markup as it is.
  std::string name;
  /// Ratios by cache size.
  std::map<std::uint64_t, double> points;
};

/// An HTML figure with an SVG line chart, on a logarithmic scale of size.
std::string draw_chart(std::string_view title, const std::vector<Series>& all);

/// The key to every chart of these series.
std::string draw_legend(const std::vector<Series>& all);

}  // namespace tollgate::replay
