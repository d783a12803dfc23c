#include "proxy/net/files.h"

#include <cstdio>
#include <cstdlib>

#include <fcntl.h>

namespace tollgate::net {

namespace {

/// Writes a draft beside `file`, and has `install` put it in place.
template <typename Install>
void write_whole(const std::filesystem::path& file, std::string_view text, Install install) {
  std::string draft = file.string() + ".XXXXXX";
  const Descriptor output(mkostemp(draft.data(), O_CLOEXEC));
  const bool done = output && write_all(output, text) && fsync(output.get()) == 0 &&
                    install(draft.c_str(), file.c_str());
  const std::error_code error = last_error();
  if (output) unlink(draft.c_str());
  if (!done) throw std::system_error(error, "cannot write " + file.string());
  const Descriptor folder(open((file.parent_path() / ".").c_str(), O_RDONLY | O_CLOEXEC));
  if (folder) fsync(folder.get());
}

}  // namespace

bool write_all(const Descriptor& file, std::string_view bytes) {
  while (!bytes.empty()) {
    const ssize_t count = write(file.get(), bytes.data(), bytes.size());
    if (count < 0 && errno != EINTR) return false;
    if (count > 0) bytes.remove_prefix(count);
  }
  return true;
}

void replace_private_file(const std::filesystem::path& file, std::string_view text) {
  write_whole(file, text,
              [](const char* from, const char* to) { return std::rename(from, to) == 0; });
}

void create_private_file(const std::filesystem::path& file, std::string_view text) {
  write_whole(file, text, [](const char* from, const char* to) {
    return link(from, to) == 0 || errno == EEXIST;
  });
}

}  // namespace tollgate::net
