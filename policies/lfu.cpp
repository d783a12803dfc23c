#include "policies/lfu.h"

#include "policies/greedy_dual.h"

namespace tollgate::policies {

std::unique_ptr<Policy> make_lfu(const Options& /*options*/) {
  return make_greedy_dual([](double requests, const Use& /*use*/) { return requests; },
                          Ageing::none);
}

}  // namespace tollgate::policies
