#pragma once

#include <stdexcept>

namespace tollgate::cost::planning {

/// A target that cannot be met. The text names it, and says how near a plan can come.
class Impossible : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

}  // namespace tollgate::cost::planning
