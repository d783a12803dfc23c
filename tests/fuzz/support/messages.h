#pragma once

#include "proxy/http/message.h"
#include "tests/fuzz/support/input.h"

namespace tollgate::fuzz {

/// RFC 9110, 5.6.2.
bool is_token(std::string_view text);
/// RFC 9110, 5.5: no control character but tab, and no blank at either end.
bool is_field_value(std::string_view text);

/// Reads `Name: value` lines up to a blank one, and drops those that no codec would let through.
http::Headers take_fields(Input& input);
/// A method on one line, and then fields. It is a GET if the method is not a token.
http::Request take_request(Input& input);
/// A status on one line, a length on the next, and then fields. Length 0 stands for an unknown one.
http::Response take_response(Input& input);

/// The same lines in the same order and spelling.
bool same_fields(const http::Headers& left, const http::Headers& right);
/// Whether HTTP/1 can carry each of them as one line.
bool are_well_formed(const http::Headers& fields);

}  // namespace tollgate::fuzz
