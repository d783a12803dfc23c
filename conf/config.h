#pragma once

#include <filesystem>
#include <optional>
#include <string>
#include <vector>

#include "proxy/server/options.h"

namespace tollgate::conf {

struct Config {
  std::optional<std::filesystem::path> file;
  server::Options server;
  std::optional<net::SocketAddress> admin;
  std::filesystem::path state_dir;
  /// Settings that are valid but will not do what their author is likely to expect.
  std::vector<std::string> warnings;
};

/// With no file, the defaults. Throws conf::Error at the first mistake.
Config load_config(const std::optional<std::filesystem::path>& file);

/// Sets the paths of all that is always kept in `state_dir`.
void place_state(Config& config);

}  // namespace tollgate::conf
