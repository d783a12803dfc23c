#include "policies/gdsf_cost.h"

#include "policies/greedy_dual.h"

namespace tollgate::policies {

std::unique_ptr<Policy> make_gdsf_cost(const Options& /*options*/) {
  return make_greedy_dual([](double requests, const Use& use) { return requests * use.price; });
}

}  // namespace tollgate::policies
