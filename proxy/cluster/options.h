#pragma once

#include <array>
#include <filesystem>
#include <optional>
#include <string>
#include <vector>

#include "proxy/net/address.h"
#include "proxy/net/event_loop.h"

namespace tollgate::cluster {

/// What the certificate in the credentials is for, whichever node shows it.
inline constexpr std::string_view peer_name = "tollgate-cluster";

/// Each may be empty.
struct TlsFiles {
  std::filesystem::path ca_file;
  std::filesystem::path certificate;
  std::filesystem::path key;

  bool operator==(const TlsFiles&) const = default;
};

struct Scaling {
  /// Shell commands, which run in `folder`.
  std::string acquire;
  std::string release;
  std::filesystem::path folder;
  std::size_t min_nodes = 1;
  /// A further minimum for each hour of the day, in UTC.
  std::array<std::size_t, 24> planned_nodes{};
  std::size_t max_nodes = 8;
  /// The part of its size at which a node overflows.
  double grow_at = 0.85;
  net::Duration cool_down = std::chrono::minutes(5);
  net::Duration timeout = std::chrono::minutes(5);
  /// In dollars an hour.
  std::optional<double> node_price;

  bool operator==(const Scaling&) const = default;
};

struct Options {
  /// URLs with no path.
  std::vector<std::string> etcd;
  TlsFiles etcd_tls;
  std::filesystem::path credentials;
  std::string name = "default";
  std::string node;
  net::SocketAddress listen{.ip = net::IpAddress::loopback(), .port = 3131};
  std::optional<net::Endpoint> advertise;
  net::Duration peer_timeout = std::chrono::seconds(3);
  net::Duration lease = std::chrono::seconds(10);
  net::Duration absence = std::chrono::minutes(2);
  std::optional<Scaling> scaling;

  bool operator==(const Options&) const = default;
};

}  // namespace tollgate::cluster
