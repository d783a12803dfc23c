#include "tests/fuzz/support/scratch.h"

#include <fstream>

#include "tests/fuzz/support/require.h"

namespace tollgate::fuzz {

namespace {

namespace fs = std::filesystem;

struct Folder {
  Folder() {
    std::string name = fs::absolute(fs::temp_directory_path()) / "tollgate-fuzz-XXXXXX";
    require(mkdtemp(name.data()) != nullptr, "a temporary folder can be made");
    path = fs::canonical(name);
  }

  ~Folder() {
    std::error_code ignored;
    fs::remove_all(path, ignored);
  }

  fs::path path;
};

}  // namespace

const fs::path& scratch_folder() {
  static const Folder folder;
  return folder.path;
}

// Some file systems flush a file that is truncated and written again, so it is made anew.
fs::path write_scratch(std::string_view name, std::string_view bytes) {
  fs::path file = scratch_folder() / name;
  fs::remove(file);
  std::ofstream stream(file, std::ios::binary);
  require((stream << bytes).flush().good(), "a file can be written");
  return file;
}

std::string read_file(const fs::path& file) {
  std::string bytes(fs::file_size(file), '\0');
  std::ifstream stream(file, std::ios::binary);
  require(stream.read(bytes.data(), std::ssize(bytes)).good(), "a file can be read");
  return bytes;
}

}  // namespace tollgate::fuzz
