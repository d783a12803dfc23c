#pragma once

#include <span>

#include "mlp/weights.h"
#include "tools/replay/progress.h"

namespace tollgate::cli {

struct Fit {
  mlp::Weights weights;
  /// What LibTorch makes of each pattern with those weights.
  std::vector<float> windows;
  std::size_t epochs = 0;
  double mean_squared_error = 0;
};

/// The `tollgate-train` that is beside this program. Throws if there is none.
std::filesystem::path find_trainer();

/// Has the trainer teach the forecaster to answer the patterns with `window`. It is a process of
/// its own because LibTorch loads hundreds of libraries.
Fit run_trainer(const std::filesystem::path& trainer, std::span<const float> patterns,
                std::size_t window, replay::Progress& progress);

}  // namespace tollgate::cli
