#pragma once

#include <span>
#include <string_view>

#include "proxy/net/descriptor.h"

namespace tollgate::net {

/// Sends memory to sockets without copying it, by way of a pipe that is empty between calls.
///
/// The kernel keeps the very pages until the peer has them, and does not say when that is. So they
/// must never be written again: see `forsake_pages`.
class Splicer {
 public:
  /// For less than this, copying is quicker.
  static constexpr std::size_t least_bytes = 128 * std::size_t{1024};

  Splicer();

  /// Not if the kernel or a sandbox has refused it.
  [[nodiscard]] bool available() const { return available_; }

  /// Returns as `send` does. `more` says that other bytes follow at once. Unlike `send`, it can
  /// raise SIGPIPE.
  ssize_t send(const Descriptor& socket, std::string_view pages, bool more);

 private:
  void empty_pipe(std::size_t count);

  Descriptor exit_;
  Descriptor entrance_;
  Descriptor sink_;
  bool available_ = false;
};

/// The pages that lie wholly within `bytes`.
std::string_view whole_pages(std::string_view bytes);

/// Puts new pages behind the whole pages of `memory`, so that using it again cannot change what a
/// socket has yet to deliver.
void forsake_pages(std::span<char> memory);

}  // namespace tollgate::net
