#include "tests/fuzz/support/messages.h"

namespace tollgate::fuzz {

bool is_token(std::string_view text) {
  return !text.empty() && std::ranges::all_of(text, [](char c) {
    return (c >= 'a' && c <= 'z') || (c >= 'A' && c <= 'Z') || (c >= '0' && c <= '9') || c == '-' ||
           std::string_view("!#$%&'*+.^_`|~").find(c) != std::string_view::npos;
  });
}

bool is_field_value(std::string_view text) {
  return http::trim(text) == text && std::ranges::none_of(text, [](unsigned char c) {
           return (c < ' ' && c != '\t') || c == 0x7f;
         });
}

http::Headers take_fields(Input& input) {
  http::Headers fields;
  for (std::string_view line = input.line(); !line.empty(); line = input.line()) {
    Input parts(line);
    const std::string_view name = parts.until(":");
    const std::string_view value = http::trim(parts.rest());
    if (is_token(name) && is_field_value(value)) fields.add(name, value);
  }
  return fields;
}

http::Request take_request(Input& input) {
  http::Request request;
  const std::string_view method = input.line();
  request.method = is_token(method) ? method : "GET";
  request.headers = take_fields(input);
  return request;
}

http::Response take_response(Input& input) {
  const std::uint64_t status = input.number();
  http::Response response =
      http::make_response(status >= 200 && status <= 999 ? static_cast<int>(status) : 200);
  response.has_body = true;
  // The codecs refuse a longer one.
  if (const std::uint64_t length = input.number(); length > 0)
    response.content_length = std::min<std::uint64_t>(length, INT64_MAX);
  response.headers = take_fields(input);
  return response;
}

bool same_fields(const http::Headers& left, const http::Headers& right) {
  if (left.size() != right.size()) return false;
  auto other = right.begin();
  for (const auto [name, value] : left) {
    if (name != (*other).name || value != (*other).value) return false;
    ++other;
  }
  return true;
}

bool are_well_formed(const http::Headers& fields) {
  for (const auto [name, value] : fields) {
    if (!is_token(name) || !is_field_value(value)) return false;
  }
  return true;
}

}  // namespace tollgate::fuzz
