#include "policies/gdsf.h"

#include "policies/greedy_dual.h"

namespace tollgate::policies {

std::unique_ptr<Policy> make_gdsf(const Options& /*options*/) {
  return make_greedy_dual(
      [](double requests, const Use& use) { return requests / static_cast<double>(use.size); });
}

}  // namespace tollgate::policies
