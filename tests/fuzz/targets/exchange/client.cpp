#include "tests/fuzz/targets/exchange/client.h"

#include <sys/socket.h>

#include "proxy/rules/range.h"
#include "tests/fuzz/support/content.h"
#include "tests/fuzz/support/input.h"
#include "tests/fuzz/support/reading.h"

namespace tollgate::fuzz {

namespace {

/// Returns the length of the range. `content` may be cut short, or go on to other parts.
std::uint64_t check_part(std::string_view field, std::string_view content) {
  const auto part = rules::ContentRange::parse(field);
  require(part && part->length == Origin::object_size, "a part says which bytes it is");
  require(content_at(part->range.begin, part->range.size())
              .starts_with(content.substr(0, part->range.size())),
          "a part has the bytes that it names");
  return part->range.size();
}

void check_honest_content(const Reading<http::Response>& reading) {
  const http::Response& head = *reading.head;
  if (head.status == 200) {
    require(content_at(0, Origin::object_size).starts_with(reading.content) &&
                (!reading.complete || reading.content.size() == Origin::object_size),
            "a whole response is the whole object");
  } else if (const auto field = head.headers.find("Content-Range")) {
    require(check_part(*field, reading.content) == head.content_length, "a part has its length");
  } else if (reading.complete) {
    Input parts(reading.content);
    while (parts.until("\r\nContent-Range: "), !parts.empty()) {
      const std::string_view range = parts.until("\r\n\r\n");
      check_part(range, parts.rest());
    }
  }
}

void check_response(const Reading<http::Response>& reading, const Origin& origin, bool trusts_tag) {
  const http::Response& head = *reading.head;
  require(head.headers.contains("Via") && head.headers.contains("Cache-Status"),
          "a client gets only responses that the proxy wrote");
  if (!head.has_body || (head.status != 200 && head.status != 206)) return;
  if (trusts_tag && head.headers.find("ETag") == Origin::object_tag) check_honest_content(reading);
  if (head.status == 200 && reading.complete && !origin.has_scripted_parts()) {
    require(origin.has_sent(reading.content), "whole content is what the origin sent as a whole");
  }
}

}  // namespace

std::vector<http::Request> requests_in(std::string_view bytes) {
  std::vector<http::Request> requests;
  for (;;) {
    auto reading = read_message<http::Request>(bytes);
    if (reading.head) requests.push_back(std::move(*reading.head));
    if (!reading.complete) return requests;
    bytes.remove_prefix(reading.consumed);
  }
}

Client::Client(const net::SocketAddress& proxy, std::string_view bytes)
    : socket_(socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0)), bytes_(bytes), unsent_(bytes) {
  net::SocketAddress::Native native = proxy.to_native();
  while (connect(socket_.get(), native.get(), native.length) != 0 && errno != EISCONN) {
    require(errno == EINTR, "the proxy takes connections");
  }
}

void Client::add_watch(std::vector<pollfd>& watches) const {
  if (done()) return;
  watches.push_back(
      {.fd = socket_.get(), .events = static_cast<short>(finished_ ? POLLIN : POLLIN | POLLOUT)});
}

void Client::serve() {
  if (done()) return;
  if (!finished_) {
    const auto count = send_some(socket_, unsent_);
    unsent_.remove_prefix(count.value_or(unsent_.size()));
    finished_ = unsent_.empty();
    if (finished_) shutdown(socket_.get(), SHUT_WR);
  }
  flow_ = receive(socket_, received_);
}

void Client::check_responses(const Origin& origin, bool trusts_tag) const {
  const std::vector<http::Request> requests = requests_in(bytes_);
  require(requests.empty() || !received_.empty() || flow_ == Flow::broken, "a request is answered");
  std::string_view rest = received_;
  for (std::size_t answered = 0; !rest.empty();) {
    const std::string method = answered < requests.size() ? requests[answered].method : "";
    auto reading = read_message<http::Response>(rest, method == "HEAD");
    require(!reading.failed, "a client gets well-formed responses");
    if (!reading.head) return;
    const int status = reading.head->status;
    if (status == 101 || (method == "CONNECT" && status == 200)) return;
    rest.remove_prefix(reading.consumed);
    if (reading.head->is_interim()) continue;

    require(answered < requests.size() || (answered == requests.size() && status >= 400),
            "a response answers a request, or refuses a faulty one");
    ++answered;
    reading.complete = reading.complete || (reading.head->ends_at_close && flow_ == Flow::ended);
    check_response(reading, origin, trusts_tag);
    if (!reading.complete) return;
    require(rest.empty() || !reading.head->headers.lists("Connection", "close"),
            "nothing follows the last response");
  }
}

}  // namespace tollgate::fuzz
