#pragma once

#include <memory>
#include <string>
#include <string_view>

#include "proxy/http/message.h"

namespace tollgate::http {

struct ParseStep {
  enum class Kind {
    /// Nothing to report. If `consumed` is 0, more input is needed.
    nothing,
    head,
    content,
    malformed,
    line_too_long,
    head_too_large,
  };

  Kind kind = Kind::nothing;
  std::size_t consumed = 0;
  /// The content, which points into the input, or what is wrong with the message.
  std::string_view text;
  /// The message ends with this step.
  bool complete = false;

  [[nodiscard]] bool failed() const { return kind >= Kind::malformed; }
};

/// Reads one HTTP/1 message, a step at a time. It refuses whatever two readers could frame
/// differently (RFC 9112, 6.3 and 11.2).
template <typename Message>
class Http1Parser {
 public:
  /// A reply to HEAD has no body, whatever its headers say.
  explicit Http1Parser(bool answers_head = false);
  Http1Parser(const Http1Parser&) = delete;
  Http1Parser& operator=(const Http1Parser&) = delete;
  ~Http1Parser();

  /// `input` must start with whatever earlier calls did not consume. Call no more once a step has
  /// failed or is complete.
  ParseStep parse(std::string_view input);

  /// Whole from the `head` step on. The caller may move from it.
  Message& message();
  Headers& trailers();

 private:
  class Grammar;

  ParseStep parse_head(std::string_view input);
  ParseStep parse_body(std::string_view input);

  std::unique_ptr<Grammar> grammar_;
  /// The start of the first line of the head that has not been checked.
  std::size_t line_start_ = 0;
  std::size_t blank_lines_ = 0;
};

extern template class Http1Parser<Request>;
extern template class Http1Parser<Response>;

using RequestParser = Http1Parser<Request>;
using ResponseParser = Http1Parser<Response>;

}  // namespace tollgate::http
