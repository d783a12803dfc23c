#pragma once

#include <filesystem>
#include <string_view>
#include <vector>

namespace tollgate::cli {

/// Throws conf::Error if writing `file` is bound to fail, or would destroy one of the `inputs`.
/// For use before long work.
void check_output(const std::filesystem::path& file, const std::vector<std::string>& inputs);

/// Throws if it fails.
void write_file(const std::filesystem::path& file, std::string_view text);

}  // namespace tollgate::cli
