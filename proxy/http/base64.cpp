#include "proxy/http/base64.h"

#include <openssl/evp.h>

namespace tollgate::http {

namespace {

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

std::string encode_base64(std::string_view bytes) {
  return convert(EVP_EncodeBlock, bytes).value();
}

std::optional<std::string> decode_base64(std::string_view text) {
  std::optional<std::string> bytes = convert(EVP_DecodeBlock, text);
  // OpenSSL leaves a zero for each byte of padding.
  for (; bytes && !bytes->empty() && text.ends_with('='); text.remove_suffix(1)) bytes->pop_back();
  return bytes;
}

}  // namespace tollgate::http
