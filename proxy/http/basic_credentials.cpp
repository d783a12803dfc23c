#include "proxy/http/basic_credentials.h"

#include "proxy/http/base64.h"
#include "proxy/http/syntax.h"

namespace tollgate::http {

namespace {

constexpr std::string_view scheme = "Basic ";

}  // namespace

std::optional<BasicCredentials> BasicCredentials::parse(std::string_view field) {
  if (!equals_ignoring_case(field.substr(0, scheme.size()), scheme)) return {};
  const std::optional<std::string> text = decode_base64(trim(field.substr(scheme.size())));
  if (!text) return {};
  const auto colon = text->find(':');
  if (colon == std::string::npos || text->find('\0') != std::string::npos) return {};
  return BasicCredentials{.user = text->substr(0, colon), .password = text->substr(colon + 1)};
}

std::string BasicCredentials::to_field() const {
  return std::string(scheme) + encode_base64(user + ':' + password);
}

}  // namespace tollgate::http
