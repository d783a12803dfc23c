#pragma once

#include <nlohmann/json_fwd.hpp>

#include "tools/cli/command.h"

namespace tollgate::cli {

/// Calls the admin routes of a running proxy.
class AdminClient {
 public:
  /// `parameters`, and those that say where the proxy is.
  static std::vector<Parameter> with_own(std::vector<Parameter> parameters);

  explicit AdminClient(const Arguments& arguments);

  /// With one parameter, unless `name` is empty. Throws conf::Error if the proxy finds fault with
  /// it, and std::runtime_error for any other failure.
  [[nodiscard]] nlohmann::ordered_json call(std::string_view method, std::string_view path,
                                            std::string_view name = {},
                                            std::string_view value = {}) const;

 private:
  [[nodiscard]] std::string exchange(const std::string& request) const;

  net::SocketAddress address_;
  std::string token_;
};

}  // namespace tollgate::cli
