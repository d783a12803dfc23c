#pragma once

#include <optional>
#include <string>
#include <string_view>

namespace tollgate::http {

/// The Basic authentication scheme (RFC 7617).
struct BasicCredentials {
  std::string user;
  std::string password;

  /// From the value of an Authorization or Proxy-Authorization field.
  static std::optional<BasicCredentials> parse(std::string_view field);
  [[nodiscard]] std::string to_field() const;
};

}  // namespace tollgate::http
