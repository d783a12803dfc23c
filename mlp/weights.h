#pragma once

#include <filesystem>
#include <stdexcept>
#include <string>
#include <string_view>
#include <vector>

namespace tollgate::mlp {

/// Weights that cannot be used. The text says why.
class Error : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

enum class Activation : std::uint8_t {
  /// In every layer, the last included.
  sigmoid,
  /// In the hidden layers. The outputs are linear.
  rectifier
};

/// What a network is for, and its shape. Every layer is fully connected and has a bias.
struct Layout {
  /// One word. It changes whenever the meaning of the inputs or outputs does.
  std::string_view purpose;
  /// From the inputs to the outputs, not counting biases.
  std::vector<std::size_t> widths;
  Activation activation = Activation::sigmoid;

  [[nodiscard]] std::size_t weight_count() const;
};

/// Layer by layer: for each node the weights of its inputs, and then the biases of all the nodes.
using Weights = std::vector<float>;

/// A weights file: text with a version, the layout, the values in runs, and a checksum.
std::string encode(const Layout& layout, const Weights& weights);

/// Throws Error unless `text` is a whole weights file for `layout`.
Weights decode(const Layout& layout, std::string_view text);

/// Returns the text of a file that `decode` accepts. Otherwise throws Error, naming the file.
std::string read_weights(const Layout& layout, const std::filesystem::path& file);

}  // namespace tollgate::mlp
