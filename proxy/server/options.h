#pragma once

#include <filesystem>
#include <optional>
#include <vector>

#include "proxy/origin/connector.h"
#include "proxy/rules/access.h"
#include "proxy/server/channel.h"
#include "proxy/store/store.h"

namespace tollgate::server {

struct Options {
  std::vector<net::SocketAddress> listen;
  std::size_t workers = 1;
  std::size_t max_connections = 20'000;
  std::optional<std::filesystem::path> access_log;
  std::optional<std::filesystem::path> json_log;
  rules::AccessRules access;
  rules::OriginTable origins;
  store::Options cache;
  origin::Options origin;
  ClientTimeouts client;
  /// How long a request waits for the head of another's fetch before it starts its own.
  net::Duration shared_fetch_timeout = std::chrono::seconds(15);
  /// How long it waits for another's fetch of the same object to reach the range that it wants.
  net::Duration shared_range_timeout = std::chrono::seconds(2);
  net::Duration disk_timeout = std::chrono::seconds(15);
  net::Duration tunnel_idle_timeout = std::chrono::minutes(15);
  /// How long transfers may go on after the order to stop.
  net::Duration drain_timeout = std::chrono::seconds(30);
};

}  // namespace tollgate::server
