#pragma once

#include <filesystem>
#include <string_view>

#include "proxy/net/descriptor.h"

namespace tollgate::net {

// All of these block, so none is for an event loop.

/// Returns false, with errno set, if it fails.
bool write_all(const Descriptor& file, std::string_view bytes);

/// Makes a file that only its owner can read. After a crash it holds the old text or the new.
/// Throws if it fails.
void replace_private_file(const std::filesystem::path& file, std::string_view text);

/// The same, but a file that exists is left as it is.
void create_private_file(const std::filesystem::path& file, std::string_view text);

}  // namespace tollgate::net
