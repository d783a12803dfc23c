#pragma once

#include <span>
#include <vector>

#include "mlp/network.h"

namespace tollgate::mlp {

/// Trains a network online, one example at a time, by RMSProp on small batches. Predictions come
/// from a running average of the weights, which has less of the noise of the latest steps.
class Learner {
 public:
  struct Pace {
    /// About how far a weight moves in a step.
    float rate = 0;
    std::size_t batch = 1;
    /// The share of the way that the average goes towards the trained weights at each step.
    float averaging = 1;
    /// The share of the way that the weights go back to where they started at each step.
    float decay = 0;
  };

  Learner(const Layout& layout, const Weights& start, const Pace& pace);

  std::span<const float> predict(std::span<const float> inputs) {
    return average_.evaluate(inputs);
  }

  /// The outputs of the network in training. Follow it with `correct`.
  std::span<const float> attempt(std::span<const float> inputs) {
    return trained_.evaluate(inputs);
  }

  /// Takes the gradient of the loss by each output of the last attempt.
  void correct(std::span<const float> inputs, std::span<const float> by_output);

  [[nodiscard]] const Weights& weights() const { return average_.weights(); }

 private:
  void step();

  Pace pace_;
  Weights start_;
  Network trained_;
  Network average_;
  std::vector<float> gradient_;
  std::vector<float> mean_square_;
  std::size_t examples_ = 0;
};

}  // namespace tollgate::mlp
