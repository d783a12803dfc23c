#pragma once

#include <filesystem>
#include <span>
#include <string>

#include "mlp/network.h"

namespace tollgate::policies {

/// i-Cloud's forecaster: from the profits of the least recently used objects and the space
/// required, through a 10,002/2/2/1 sigmoid network, to a window.
class Forecaster {
 public:
  /// How many profits it reads, which is also the widest window.
  static constexpr std::size_t span = 10'000;
  /// The profits, and then the required space. The network adds the bias.
  static constexpr std::size_t inputs = span + 1;

  static mlp::Layout layout();

  /// The paper's scaling of 0 to 10^14 onto -1 to 1.
  static float scale(double value) { return static_cast<float>(std::min(2e-14 * value, 2.0) - 1); }

  explicit Forecaster(mlp::Weights weights) : network_(layout(), std::move(weights)) {}

  /// From 0 to `span`, given scaled inputs.
  double window(std::span<const float> pattern) {
    return span * double{network_.evaluate(pattern).front()};
  }

 private:
  mlp::Network network_;
};

/// The text of a weights file, for `Options::forecaster`. Throws mlp::Error if it is unfit.
std::string read_forecaster(const std::filesystem::path& file);

}  // namespace tollgate::policies
