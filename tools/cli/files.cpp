#include "tools/cli/files.h"

#include <fcntl.h>
#include <fmt/core.h>
#include <unistd.h>

#include "conf/values.h"
#include "proxy/net/files.h"

namespace tollgate::cli {

namespace fs = std::filesystem;

void check_output(const fs::path& file, const std::vector<std::string>& inputs) {
  const auto refuse = [&file](std::string_view problem) {
    throw conf::Error(fmt::format("cannot write {}: {}", conf::quote(file.string()), problem));
  };
  std::error_code ignored;
  if (!file.has_filename() || fs::is_directory(file, ignored)) refuse("name a file, not a folder");
  for (const std::string& input : inputs) {
    if (fs::equivalent(file, input, ignored)) refuse("this command reads it");
  }
  const fs::path needed = fs::exists(file, ignored) ? file : file.parent_path() / ".";
  if (access(needed.c_str(), W_OK) != 0) refuse(net::last_error().message());
}

void write_file(const fs::path& file, std::string_view text) {
  const net::Descriptor output(open(file.c_str(), O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0666));
  if (output && write_all(output, text)) return;
  const std::error_code error = net::last_error();
  throw std::system_error(error, "cannot write " + file.string());
}

}  // namespace tollgate::cli
