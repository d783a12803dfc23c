#pragma once

#include <filesystem>
#include <span>
#include <string_view>
#include <system_error>

namespace tollgate::store {

/// The file operations that carry bodies. They block. Tests override them to inject faults.
class Device {
 public:
  Device() = default;
  Device(const Device&) = delete;
  Device& operator=(const Device&) = delete;
  virtual ~Device() = default;

  /// Makes a file, readable by its owner only, of `content` and then `trailer`.
  virtual std::error_code write(const std::filesystem::path& path, std::string_view content,
                                std::string_view trailer);

  /// Fills `content` and then `trailer`. A file that is too short gives `bad_message`.
  virtual std::error_code read(const std::filesystem::path& path, std::span<char> content,
                               std::span<char> trailer);
};

}  // namespace tollgate::store
