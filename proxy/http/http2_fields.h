#pragma once

#include <string>
#include <string_view>

#include "proxy/http/message.h"

namespace tollgate::http {

/// A head as HTTP/2 carries it: pseudo-fields first, and the length among the fields. nghttp2 has
/// checked one that arrives against RFC 9113, section 8.
struct FieldSection {
  Headers fields;
  /// No content follows.
  bool ends_stream = false;
  /// It was over `largest_head`, and the later fields were dropped.
  bool oversized = false;
};

/// The target is a whole URL, or the authority of a CONNECT.
Request to_request(const FieldSection& section);
/// Trailers are passed on only after a body of unknown length, so the length is left out if the
/// response announces some, or with `expects_trailers`.
Response to_response(const FieldSection& section, bool answers_head, bool expects_trailers);

/// The request's target must be a path, and its Host the authority.
FieldSection to_section(const Request& request);
FieldSection to_section(const Response& response);

}  // namespace tollgate::http
