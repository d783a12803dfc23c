#include "proxy/http/basic_credentials.h"

#include <openssl/evp.h>

#include "proxy/http/syntax.h"

namespace tollgate::http {

namespace {

constexpr std::string_view scheme = "Basic ";

/// Runs one of OpenSSL's two Base64 functions.
template <typename Function>
std::optional<std::string> convert(Function function, std::string_view input) {
  std::string output((2 * input.size()) + 4, '\0');
  const int size = function(reinterpret_cast<unsigned char*>(output.data()),
                            reinterpret_cast<const unsigned char*>(input.data()),
                            static_cast<int>(input.size()));
  if (size < 0) return {};
  output.resize(size);
  return output;
}

}  // namespace

std::optional<BasicCredentials> BasicCredentials::parse(std::string_view field) {
  if (!equals_ignoring_case(field.substr(0, scheme.size()), scheme)) return {};
  std::string_view encoded = trim(field.substr(scheme.size()));
  std::optional<std::string> text = convert(EVP_DecodeBlock, encoded);
  if (!text) return {};
  // OpenSSL leaves a zero for each byte of padding.
  for (; encoded.ends_with('=') && !text->empty(); encoded.remove_suffix(1)) text->pop_back();
  const auto colon = text->find(':');
  if (colon == std::string::npos || text->find('\0') != std::string::npos) return {};
  return BasicCredentials{.user = text->substr(0, colon), .password = text->substr(colon + 1)};
}

std::string BasicCredentials::to_field() const {
  return std::string(scheme) + convert(EVP_EncodeBlock, user + ':' + password).value();
}

}  // namespace tollgate::http
