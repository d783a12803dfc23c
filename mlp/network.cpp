#include "mlp/network.h"

#include <algorithm>
#include <cassert>

#include <Eigen/Core>

namespace tollgate::mlp {

namespace {

using Matrix = Eigen::Matrix<float, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;
using Vector = Eigen::Map<Eigen::VectorXf>;
using ConstantVector = Eigen::Map<const Eigen::VectorXf>;

Vector view(std::vector<float>& values) {
  return {values.data(), std::ssize(values)};
}

ConstantVector view(std::span<const float> values) {
  return {values.data(), std::ssize(values)};
}

}  // namespace

Network::Network(Layout layout, Weights weights)
    : layout_(std::move(layout)), weights_(std::move(weights)) {
  assert(weights_.size() == layout_.weight_count());
  std::size_t offset = 0;
  for (std::size_t layer = 1; layer < layout_.widths.size(); ++layer) {
    const std::vector<float> nodes(layout_.widths[layer]);
    layers_.push_back({.offset = offset, .outputs = nodes, .errors = nodes});
    offset += (layout_.widths[layer - 1] + 1) * nodes.size();
  }
}

std::span<const float> Network::evaluate(std::span<const float> inputs) {
  assert(inputs.size() == layout_.widths.front());
  for (Layer& layer : layers_) {
    Vector outputs = view(layer.outputs);
    const Eigen::Map<const Matrix> links(&weights_[layer.offset], outputs.size(),
                                         std::ssize(inputs));
    outputs = ConstantVector(&weights_[layer.offset + links.size()], outputs.size());
    outputs.noalias() += links * view(inputs);
    if (layout_.activation == Activation::sigmoid) {
      outputs = (1 + (-outputs.array()).exp()).inverse();
    } else if (&layer != &layers_.back()) {
      outputs = outputs.cwiseMax(0.0F);
    }
    inputs = layer.outputs;
  }
  return inputs;
}

void Network::add_gradient(std::span<const float> inputs, std::span<const float> by_output,
                           std::span<float> gradient) {
  assert(by_output.size() == layout_.widths.back() && gradient.size() == weights_.size());
  std::ranges::copy(by_output, layers_.back().errors.begin());
  for (std::size_t index = layers_.size(); index-- > 0;) {
    Layer& layer = layers_[index];
    const ConstantVector below = view(index == 0 ? inputs : layers_[index - 1].outputs);
    const std::size_t width = below.size();
    const std::size_t biases = layer.offset + (width * layer.outputs.size());
    if (index > 0) view(layers_[index - 1].errors).setZero();
    for (std::size_t node = 0; node < layer.outputs.size(); ++node) {
      const float output = layer.outputs[node];
      float error = layer.errors[node];
      if (layout_.activation == Activation::sigmoid) {
        error *= output * (1 - output);
      } else if (&layer != &layers_.back() && output <= 0) {
        continue;
      }
      const std::size_t row = layer.offset + (node * width);
      Vector(&gradient[row], below.size()) += error * below;
      gradient[biases + node] += error;
      if (index == 0) continue;
      view(layers_[index - 1].errors) += error * ConstantVector(&weights_[row], below.size());
    }
  }
}

}  // namespace tollgate::mlp
