#include "proxy/http/http1_writer.h"

#include <fmt/format.h>

namespace tollgate::http {

namespace {

/// Room for the start line and the framing of a usual head.
constexpr std::size_t spare_bytes = 192;

bool is_chunked(const Request& request) {
  return request.has_body && !request.content_length;
}

bool is_chunked(const Response& response) {
  return response.has_body && !response.content_length && !response.ends_at_close;
}

void append_field(std::string& text, std::string_view name, std::string_view value) {
  text.append(name).append(": ").append(value).append("\r\n");
}

void append_framing(std::string& text, std::optional<std::uint64_t> length, bool chunked) {
  if (length) append_field(text, "Content-Length", fmt::format_int(*length).c_str());
  if (chunked) append_field(text, "Transfer-Encoding", "chunked");
  text.append("\r\n");
}

}  // namespace

std::string format_head(const Request& request) {
  std::string text;
  text.reserve(request.target.size() + request.headers.heap_size() + spare_bytes);
  text.append(request.method).append(" ").append(request.target).append(" HTTP/1.1\r\n");
  request.headers.write_to(text);
  append_framing(text, request.content_length, is_chunked(request));
  return text;
}

std::string format_head(const Response& response, std::string_view connection) {
  std::string text;
  text.reserve(response.headers.heap_size() + spare_bytes);
  text.append("HTTP/1.1 ").append(fmt::format_int(response.status).c_str());
  text.append(" ").append(response.reason).append("\r\n");
  response.headers.write_to(text);
  if (!connection.empty()) append_field(text, "Connection", connection);
  append_framing(text, response.may_declare_length() ? response.content_length : std::nullopt,
                 is_chunked(response));
  return text;
}

BodyWriter::BodyWriter(const Request& request) : chunked_(is_chunked(request)) {}

BodyWriter::BodyWriter(const Response& response) : chunked_(is_chunked(response)) {}

void BodyWriter::write(net::Stream& stream, net::Slice content) const {
  if (content.bytes.empty()) return;
  if (chunked_) stream.write(std::string_view(fmt::format("{:x}\r\n", content.bytes.size())));
  stream.write(std::move(content));
  if (chunked_) stream.write(std::string_view("\r\n"));
}

void BodyWriter::finish(net::Stream& stream, const Headers& trailers) const {
  if (!chunked_) return;
  std::string text = "0\r\n";
  trailers.write_to(text);
  stream.write(std::string_view(text.append("\r\n")));
}

}  // namespace tollgate::http
