#pragma once

#include <filesystem>
#include <string_view>
#include <vector>

#include "proxy/net/descriptor.h"

namespace tollgate::cli {

/// Returns false, with errno set, if it fails.
bool write_all(const net::Descriptor& file, std::string_view bytes);

/// Throws conf::Error if writing `file` is bound to fail, or would destroy one of the `inputs`.
/// For use before long work.
void check_output(const std::filesystem::path& file, const std::vector<std::string>& inputs);

/// Throws if it fails.
void write_file(const std::filesystem::path& file, std::string_view text);

/// Makes a file that only its owner can read. After a crash it holds the old text or the new.
/// Throws if it fails.
void replace_private_file(const std::filesystem::path& file, std::string_view text);

}  // namespace tollgate::cli
