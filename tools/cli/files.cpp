#include "tools/cli/files.h"

#include <cstdio>
#include <cstdlib>

#include <fcntl.h>
#include <fmt/core.h>
#include <unistd.h>

#include "conf/values.h"

namespace tollgate::cli {

namespace fs = std::filesystem;

bool write_all(const net::Descriptor& file, std::string_view bytes) {
  while (!bytes.empty()) {
    const ssize_t count = write(file.get(), bytes.data(), bytes.size());
    if (count < 0 && errno != EINTR) return false;
    if (count > 0) bytes.remove_prefix(count);
  }
  return true;
}

void check_output(const fs::path& file, const std::vector<std::string>& inputs) {
  const auto refuse = [&file](std::string_view problem) {
    throw conf::Error(fmt::format("cannot write {}: {}", conf::quote(file.string()), problem));
  };
  std::error_code ignored;
  if (!file.has_filename() || fs::is_directory(file, ignored)) refuse("name a file, not a folder");
  for (const std::string& input : inputs) {
    if (fs::equivalent(file, input, ignored)) refuse("it is a trace to be read");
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

void replace_private_file(const fs::path& file, std::string_view text) {
  std::string draft = file.string() + ".XXXXXX";
  const net::Descriptor output(mkostemp(draft.data(), O_CLOEXEC));
  if (output && write_all(output, text) && fsync(output.get()) == 0 &&
      std::rename(draft.c_str(), file.c_str()) == 0) {
    return;
  }
  const std::error_code error = net::last_error();
  if (output) unlink(draft.c_str());
  throw std::system_error(error, "cannot write " + file.string());
}

}  // namespace tollgate::cli
