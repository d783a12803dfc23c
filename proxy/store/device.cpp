#include "proxy/store/device.h"

#include <array>

#include <fcntl.h>
#include <sys/stat.h>
#include <sys/uio.h>

#include "proxy/net/descriptor.h"

namespace tollgate::store {

namespace {

using Vectors = std::array<iovec, 2>;

/// Repeats `readv` or `writev` until both vectors are used up.
template <typename Transfer>
std::error_code transfer_all(const net::Descriptor& file, Vectors vectors, Transfer transfer) {
  if (!file) return net::last_error();
  while (vectors.front().iov_len + vectors.back().iov_len > 0) {
    const ssize_t count = transfer(file.get(), vectors.data(), static_cast<int>(vectors.size()));
    if (count == 0) return std::make_error_code(std::errc::bad_message);
    if (count < 0 && errno != EINTR) return net::last_error();
    std::size_t left = std::max<ssize_t>(count, 0);
    for (iovec& vector : vectors) {
      const std::size_t used = std::min(left, vector.iov_len);
      vector = {.iov_base = static_cast<char*>(vector.iov_base) + used,
                .iov_len = vector.iov_len - used};
      left -= used;
    }
  }
  return {};
}

net::Descriptor create(const std::filesystem::path& path) {
  return net::Descriptor(
      open(path.c_str(), O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, S_IRUSR | S_IWUSR));
}

}  // namespace

std::error_code Device::write(const std::filesystem::path& path, std::string_view content,
                              std::string_view trailer) {
  net::Descriptor file = create(path);
  if (!file && errno == ENOENT) {
    mkdir(path.parent_path().parent_path().c_str(), S_IRWXU);
    mkdir(path.parent_path().c_str(), S_IRWXU);
    file = create(path);
  }
  return transfer_all(file,
                      {iovec{const_cast<char*>(content.data()), content.size()},
                       iovec{const_cast<char*>(trailer.data()), trailer.size()}},
                      writev);
}

std::error_code Device::read(const std::filesystem::path& path, std::span<char> content,
                             std::span<char> trailer) {
  const net::Descriptor file(open(path.c_str(), O_RDONLY | O_CLOEXEC));
  return transfer_all(
      file, {iovec{content.data(), content.size()}, iovec{trailer.data(), trailer.size()}}, readv);
}

}  // namespace tollgate::store
