#pragma once

#include <string>

#include "proxy/http/message.h"
#include "proxy/net/stream.h"

namespace tollgate::http {

/// A request's head as HTTP/1.1. A body of unknown length is announced as chunked.
std::string format_head(const Request& request);

/// A response's head as HTTP/1.1, with `connection` as its Connection field unless that is empty.
/// A body of unknown length is announced as chunked, unless it `ends_at_close`.
std::string format_head(const Response& response, std::string_view connection = {});

/// Frames a body the way that `format_head` announced it.
class BodyWriter {
 public:
  BodyWriter() = default;
  explicit BodyWriter(const Request& request);
  explicit BodyWriter(const Response& response);

  void write(net::Stream& stream, net::Slice content) const;
  /// Trailers are dropped unless the body is chunked.
  void finish(net::Stream& stream, const Headers& trailers) const;

 private:
  bool chunked_ = false;
};

}  // namespace tollgate::http
