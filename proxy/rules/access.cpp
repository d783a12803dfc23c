#include "proxy/rules/access.h"

#include <algorithm>

namespace tollgate::rules {

namespace {

constexpr std::uint16_t https_port = 443;

bool is_within(const net::IpAddress& address, const std::vector<net::Network>& networks) {
  return std::ranges::any_of(
      networks, [&address](const net::Network& network) { return network.contains(address); });
}

const std::vector<net::Network>& closed_networks() {
  static const std::vector<net::Network> networks = [] {
    std::vector<net::Network> parsed;
    for (const char* text : {
             "169.254.0.0/16", "fe80::/10",                 // link-local
             "64:ff9b::169.254.0.0/112",                    // link-local, through NAT64
             "64:ff9b::127.0.0.0/104",                      // loopback, through NAT64
             "fd00:ec2::/32", "100.100.100.200",            // metadata services outside link-local
             "0.0.0.0/8", "::/96",                          // "this host" by another name
             "224.0.0.0/4", "ff00::/8", "255.255.255.255",  // multicast and broadcast
         }) {
      if (const auto network = net::Network::parse(text)) parsed.push_back(*network);
    }
    return parsed;
  }();
  return networks;
}

}  // namespace

bool AccessRules::serves(const net::IpAddress& client) const {
  return client.is_loopback() || is_within(client, clients);
}

bool AccessRules::tunnels_to(std::uint16_t port) const {
  return port == https_port || std::ranges::count(connect_ports, port) > 0;
}

bool may_reach(const net::IpAddress& destination, bool client_on_loopback) {
  if (destination.is_loopback()) return client_on_loopback;
  return !is_within(destination, closed_networks());
}

}  // namespace tollgate::rules
