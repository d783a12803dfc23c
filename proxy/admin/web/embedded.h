#pragma once

#include <span>
#include <string_view>

namespace tollgate::admin {

struct EmbeddedFile {
  /// Without its folder.
  std::string_view name;
  std::string_view content;
};

/// Defined in the source file that embed.cmake writes.
std::span<const EmbeddedFile> embedded_files();

}  // namespace tollgate::admin
