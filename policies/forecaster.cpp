#include "policies/forecaster.h"

namespace tollgate::policies {

mlp::Layout Forecaster::layout() {
  return {.purpose = "icloud-forecaster",
          .widths = {inputs, 2, 2, 1},
          .activation = mlp::Activation::sigmoid};
}

std::string read_forecaster(const std::filesystem::path& file) {
  return mlp::read_weights(Forecaster::layout(), file);
}

}  // namespace tollgate::policies
