#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include <sys/socket.h>

namespace tollgate::net {

/// An IP address. IPv4 is held in its IPv6-mapped form, so that a rule for an IPv4 network also
/// catches that spelling.
struct IpAddress {
  std::array<std::uint8_t, 16> bytes{};

  /// Reads dotted IPv4, or IPv6 without brackets.
  static std::optional<IpAddress> parse(std::string_view text);

  /// 127.0.0.1.
  static IpAddress loopback();

  [[nodiscard]] bool is_v4() const;
  [[nodiscard]] bool is_loopback() const;
  [[nodiscard]] std::string to_string() const;
  bool operator==(const IpAddress&) const = default;
};

struct Network {
  IpAddress base;
  /// Counted on the IPv6 form.
  int prefix_bits = 0;

  /// Reads CIDR notation, or a single address.
  static std::optional<Network> parse(std::string_view text);

  [[nodiscard]] bool contains(const IpAddress& address) const;
};

struct SocketAddress {
  IpAddress ip;
  std::uint16_t port = 0;

  struct Native {
    sockaddr_storage storage{};
    socklen_t length = sizeof storage;

    sockaddr* get() { return reinterpret_cast<sockaddr*>(&storage); }
  };

  static SocketAddress from_native(const sockaddr* native);
  /// Where a client on this host finds what listens here: loopback, if it listens everywhere.
  [[nodiscard]] SocketAddress for_this_host() const;
  [[nodiscard]] Native to_native() const;
  [[nodiscard]] std::string to_string() const;
  bool operator==(const SocketAddress&) const = default;
};

/// A host name or address, and a port.
struct Endpoint {
  /// In lower case; IPv6 in its shortest form, without brackets.
  std::string host;
  std::uint16_t port = 0;

  /// Reads `host:port` or `[v6]:port`. The port may be left out if there is a default.
  static std::optional<Endpoint> parse(std::string_view text,
                                       std::optional<std::uint16_t> default_port = {});

  /// The host as a URL spells it.
  [[nodiscard]] std::string bracketed_host() const;
  [[nodiscard]] std::string to_string() const;
  bool operator==(const Endpoint&) const = default;
};

/// This machine's name, in lower case, or nothing if it is not a host name.
std::optional<std::string> own_host_name();

}  // namespace tollgate::net
