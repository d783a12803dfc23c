#pragma once

#include <cstdint>

namespace tollgate::policies {

/// What a policy knows the piece at `offset` of an object by.
inline std::uint64_t key_of(std::uint64_t object, std::uint64_t offset) {
  return object + (offset * 0x9e3779b97f4a7c15);
}

}  // namespace tollgate::policies
