#pragma once

#include <span>
#include <vector>

#include "mlp/weights.h"

namespace tollgate::mlp {

/// A multilayer perceptron. It allocates only when it is made.
class Network {
 public:
  Network(Layout layout, Weights weights);

  /// The result is valid until the next call.
  std::span<const float> evaluate(std::span<const float> inputs);

  /// Back-propagation: adds the gradient of a loss by each weight to `gradient`, given its gradient
  /// by each output. `inputs` must be those that were evaluated last.
  void add_gradient(std::span<const float> inputs, std::span<const float> by_output,
                    std::span<float> gradient);

  [[nodiscard]] const Weights& weights() const { return weights_; }
  [[nodiscard]] std::span<float> adjustable_weights() { return weights_; }

 private:
  struct Layer {
    /// Where its weights begin.
    std::size_t offset = 0;
    std::vector<float> outputs;
    std::vector<float> errors;
  };

  Layout layout_;
  Weights weights_;
  std::vector<Layer> layers_;
};

}  // namespace tollgate::mlp
