#pragma once

// Fuzzed requests name any host. So a program with this file in it has its own `connect`, which
// aborts before a packet leaves unless the address is one of the target's own. That covers the
// libraries too, and so DNS.

#include <cstdint>

#include "proxy/net/address.h"

namespace tollgate::fuzz {

/// Both must be on loopback. Until it is called, no address is allowed.
void allow_connections(const net::SocketAddress& proxy, const net::SocketAddress& origin);

/// How many it has let through to the origin.
std::uint64_t connections_to_origin();

}  // namespace tollgate::fuzz
