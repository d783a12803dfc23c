#pragma once

#include <string>

#include "proxy/net/descriptor.h"
#include "proxy/net/stream.h"

namespace tollgate::fuzz {

/// The two ends of a socket pair that does not block.
std::pair<net::Descriptor, net::Descriptor> socket_pair();

net::Owned<net::Stream> stream_over(net::EventLoop& loop, net::Descriptor socket);

/// Sends what the socket takes without waiting, and returns how much that is. Nothing if it broke.
std::optional<std::size_t> send_some(const net::Descriptor& socket, std::string_view bytes);

enum class Flow : std::uint8_t { open, ended, broken };

/// Appends all that has arrived to `bytes`.
Flow receive(const net::Descriptor& socket, std::string& bytes);

}  // namespace tollgate::fuzz
