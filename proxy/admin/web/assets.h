#pragma once

#include <optional>
#include <string_view>

namespace tollgate::admin {

/// One of the dashboard's files, which the build embeds in the program.
struct Asset {
  /// The value for `Content-Type`.
  std::string_view type;
  std::string_view content;
};

/// The file at a URL's path. "/" is the page.
std::optional<Asset> find_asset(std::string_view path);

}  // namespace tollgate::admin
