#pragma once

#include <filesystem>
#include <string>
#include <string_view>

namespace tollgate::fuzz {

/// A temporary folder of this process's own, which is removed when it exits.
const std::filesystem::path& scratch_folder();

/// Makes or replaces a file in that folder, and returns its path.
std::filesystem::path write_scratch(std::string_view name, std::string_view bytes);

std::string read_file(const std::filesystem::path& file);

}  // namespace tollgate::fuzz
