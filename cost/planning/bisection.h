#pragma once

#include <concepts>

namespace tollgate::cost::planning {

/// The least number from `least` to `most` that is `enough`, or else `most`. Whatever is above one
/// that is enough must be enough too.
template <std::integral Number, typename Predicate>
Number least_enough(Number least, Number most, Predicate enough) {
  while (least < most) {
    const Number middle = least + ((most - least) / 2);
    if (enough(middle)) {
      most = middle;
    } else {
      least = middle + 1;
    }
  }
  return most;
}

}  // namespace tollgate::cost::planning
