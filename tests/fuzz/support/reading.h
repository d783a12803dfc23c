#pragma once

#include <string>
#include <vector>

#include "proxy/http/http1_parser.h"
#include "tests/fuzz/support/require.h"

namespace tollgate::fuzz {

/// As much of one HTTP/1 message as some bytes hold.
template <typename Message>
struct Reading {
  std::optional<Message> head;
  std::string content;
  http::Headers trailers;
  std::size_t consumed = 0;
  bool complete = false;
  bool failed = false;
};

/// Offers the bytes as a stream would if they came `piece` at a time.
template <typename Message>
Reading<Message> read_message(std::string_view bytes, bool answers_head = false,
                              std::size_t piece = std::string_view::npos) {
  Reading<Message> reading;
  http::Http1Parser<Message> parser(answers_head);
  std::size_t arrived = 0;
  for (bool starved = true; !reading.complete && !reading.failed;) {
    if (starved && arrived == bytes.size()) break;
    if (starved) arrived += std::min(piece, bytes.size() - arrived);
    // A copy of the exact size, so that a sanitizer sees any read beyond what has arrived.
    const std::vector<char> offered(bytes.begin() + reading.consumed, bytes.begin() + arrived);
    const http::ParseStep step = parser.parse({offered.data(), offered.size()});
    require(step.consumed <= offered.size(), "a parser takes no more than it is offered");
    if (step.kind == http::ParseStep::Kind::head) reading.head = std::move(parser.message());
    if (step.kind == http::ParseStep::Kind::content) reading.content.append(step.text);
    reading.consumed += step.consumed;
    reading.complete = step.complete;
    reading.failed = step.failed();
    starved = step.consumed == 0 || reading.consumed == arrived;
  }
  if (reading.complete) reading.trailers = std::move(parser.trailers());
  return reading;
}

}  // namespace tollgate::fuzz
