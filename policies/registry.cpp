#include "policies/registry.h"

#include <array>

#include "policies/expiring.h"
#include "policies/gdsf.h"
#include "policies/gdsf_cost.h"
#include "policies/icloud.h"
#include "policies/lfu.h"
#include "policies/lfuda.h"
#include "policies/lru.h"
#include "policies/payback.h"
#include "policies/random_choice.h"
#include "policies/s3fifo.h"
#include "policies/sieve.h"
#include "policies/window.h"

namespace tollgate::policies {

namespace {

struct Registration {
  std::string_view name;
  std::unique_ptr<Policy> (*make)(const Options&);
  bool expires_by_itself = false;
};

constexpr auto registry = std::to_array<Registration>({
    {"lru", make_lru},
    {"gdsf", make_gdsf},
    {"lfuda", make_lfuda},
    {"gdsf-cost", make_gdsf_cost},
    {"lfu", make_lfu},
    {"s3fifo", make_s3fifo},
    {"sieve", make_sieve},
    {"random", make_random_choice},
    {"window", make_window, true},
    {"icloud", make_icloud},
    {"payback", make_payback},
});

}  // namespace

std::vector<std::string_view> policy_names() {
  std::vector<std::string_view> names;
  names.reserve(registry.size());
  for (const Registration& entry : registry) names.push_back(entry.name);
  return names;
}

std::unique_ptr<Policy> make_policy(std::string_view name, const Options& options) {
  for (const Registration& entry : registry) {
    if (entry.name != name) continue;
    if (!options.expires || entry.expires_by_itself) return entry.make(options);
    return make_expiring(entry.make(options), options.sliding_window);
  }
  return nullptr;
}

}  // namespace tollgate::policies
