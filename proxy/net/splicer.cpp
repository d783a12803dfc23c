#include "proxy/net/splicer.h"

#include <algorithm>
#include <array>
#include <cassert>
#include <cstdint>

#include <fcntl.h>
#include <sys/mman.h>
#include <sys/uio.h>

namespace tollgate::net {

namespace {

constexpr int pipe_size = 1 << 20;

ssize_t move_bytes(const Descriptor& from, const Descriptor& to, std::size_t count, bool more) {
  return splice(from.get(), nullptr, to.get(), nullptr, count,
                SPLICE_F_NONBLOCK | (more ? SPLICE_F_MORE : 0));
}

}  // namespace

Splicer::Splicer() : sink_(open("/dev/null", O_WRONLY | O_CLOEXEC)) {
  std::array<int, 2> ends{};
  if (!sink_ || pipe2(ends.data(), O_CLOEXEC | O_NONBLOCK) != 0) return;
  exit_ = Descriptor(ends[0]);
  entrance_ = Descriptor(ends[1]);
  available_ = fcntl(exit_.get(), F_SETPIPE_SZ, pipe_size) >= 0;
}

ssize_t Splicer::send(const Descriptor& socket, std::string_view pages, bool more) {
  const iovec vector{.iov_base = const_cast<char*>(pages.data()), .iov_len = pages.size()};
  const ssize_t held = vmsplice(entrance_.get(), &vector, 1, SPLICE_F_NONBLOCK);
  if (held <= 0) {
    available_ = false;
    return 0;
  }
  const ssize_t sent = move_bytes(exit_, socket, held, more);
  const int error = errno;
  if (sent < held) empty_pipe(held - std::max<ssize_t>(sent, 0));
  if (sent < 0 && (error == ENOSYS || error == EPERM || error == EINVAL)) available_ = false;
  errno = error;
  return available_ ? sent : std::max<ssize_t>(sent, 0);
}

// Whatever stayed in the pipe would go to the next socket, which may be another client's.
void Splicer::empty_pipe(std::size_t count) {
  if (move_bytes(exit_, sink_, count, false) != static_cast<ssize_t>(count)) available_ = false;
}

std::string_view whole_pages(std::string_view bytes) {
  static const auto page = static_cast<std::size_t>(sysconf(_SC_PAGESIZE));
  const auto address = reinterpret_cast<std::uintptr_t>(bytes.data());
  bytes.remove_prefix(std::min((page - (address % page)) % page, bytes.size()));
  return bytes.substr(0, bytes.size() / page * page);
}

void forsake_pages(std::span<char> memory) {
  const std::string_view pages = whole_pages({memory.data(), memory.size()});
  if (pages.empty()) return;
  const int result = madvise(const_cast<char*>(pages.data()), pages.size(), MADV_DONTNEED);
  assert(result == 0);
}

}  // namespace tollgate::net
