#pragma once

#include <cstdint>

namespace tollgate::store {

struct Usage {
  std::uint64_t memory_limit = 0;
  std::uint64_t memory_bytes = 0;
  std::uint64_t disk_limit = 0;
  std::uint64_t disk_bytes = 0;
  std::uint64_t disk_backlog = 0;
  std::uint64_t objects = 0;
  std::uint64_t evictions = 0;
  std::uint64_t damage = 0;
  std::uint64_t disk_failures = 0;
  bool loading = false;
};

}  // namespace tollgate::store
