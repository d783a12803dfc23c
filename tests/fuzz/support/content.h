#pragma once

#include <cstdint>
#include <string>

namespace tollgate::fuzz {

/// Bytes that follow from their offsets, so that one in the wrong place shows.
inline std::string content_at(std::uint64_t offset, std::uint64_t size) {
  constexpr std::size_t period = 251;
  std::string bytes;
  while (bytes.size() < period)
    bytes += static_cast<char>(((offset % period) + bytes.size()) % period);
  while (bytes.size() < size) bytes += bytes;
  bytes.resize(size);
  return bytes;
}

}  // namespace tollgate::fuzz
