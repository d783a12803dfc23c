#pragma once

#include <cstdio>
#include <cstdlib>
#include <string_view>

namespace tollgate::fuzz {

/// Aborts, naming the property, unless it holds.
inline void require(bool holds, std::string_view property) {
  if (holds) return;
  std::fprintf(stderr, "Broken property: %.*s\n", static_cast<int>(property.size()),
               property.data());
  std::abort();
}

}  // namespace tollgate::fuzz
