#pragma once

#include <cstdint>
#include <vector>

#include "proxy/net/address.h"

namespace tollgate::rules {

/// Who may use the proxy, and where they may tunnel to.
struct AccessRules {
  /// Served besides loopback.
  std::vector<net::Network> clients;
  /// Open to CONNECT besides 443.
  std::vector<std::uint16_t> connect_ports;

  [[nodiscard]] bool serves(const net::IpAddress& client) const;
  [[nodiscard]] bool tunnels_to(std::uint16_t port) const;
};

/// Whether the proxy may connect to `destination` for a client. Link-local addresses, where clouds
/// keep their credential services, are closed to all; loopback is open to loopback clients only.
bool may_reach(const net::IpAddress& destination, bool client_on_loopback);

}  // namespace tollgate::rules
