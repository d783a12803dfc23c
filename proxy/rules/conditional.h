#pragma once

#include "proxy/http/message.h"

namespace tollgate::rules {

/// The errors that a stale response may stand in for (RFC 5861, 4).
bool is_outage(int status);

/// Whether the same request may well get a better answer in a moment.
inline bool is_transient(int status) {
  return status >= 500 || status == 429;
}

/// Whether it has a validator and a status that a 304 can stand for (RFC 9110, 13.2.1).
bool can_be_confirmed(const http::Response& stored);
/// Its ETag, or else its Last-Modified, or else nothing.
std::string_view validator_of(const http::Headers& response);

/// Whether the request carries If-None-Match or If-Modified-Since.
bool is_conditional(const http::Headers& request);

/// Replaces the request's own conditions with a question about the stored response.
void ask_whether_changed(http::Headers& request, const http::Headers& stored);

/// Whether a 304 is about the stored response and not some other (RFC 9111, 4.3.4).
bool confirms(const http::Headers& not_modified, const http::Headers& stored);

/// Whether the client's conditions show that it already has this response (RFC 9111, 4.3.2).
bool client_has(const http::Headers& request, const http::Response& stored);

/// Whether the request's If-Match or If-Unmodified-Since, if it has one, holds for this response.
/// If not, only the origin can say so, since it may have a newer one (RFC 9111, 4.3.2).
bool preconditions_hold(const http::Headers& request, const http::Response& stored);

/// Whether a 200 to a HEAD describes the stored response (RFC 9111, 4.3.5). Without a validator it
/// does not, since content can change and keep its length.
bool describes(const http::Response& head, const http::Response& stored);

/// Turns a stored head into the 304 that stands for it (RFC 9110, 15.4.5).
void make_not_modified(http::Response& response);

/// Whether the request's If-Range, if it has one, names this response (RFC 9110, 13.1.5).
bool range_applies(const http::Headers& request, const http::Headers& stored);

}  // namespace tollgate::rules
