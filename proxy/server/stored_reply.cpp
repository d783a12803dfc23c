#include "proxy/server/stored_reply.h"

#include <fmt/core.h>

#include "proxy/rules/conditional.h"
#include "proxy/rules/range.h"

namespace tollgate::server {

namespace {

void make_partial(http::Response& head, const rules::ByteRange& range, std::uint64_t length) {
  head.status = 206;
  head.reason = http::make_response(206).reason;
  head.content_length = range.size();
  // These describe the whole content, and a client would check the part against them.
  head.headers.remove_if([](std::string_view name) {
    return http::is_one_of(name, {"Content-Digest", "Content-MD5"}) ||
           http::to_lower(name).starts_with("x-amz-checksum-");
  });
  head.headers.set("Content-Range",
                   fmt::format("bytes {}-{}/{}", range.begin, range.end - 1, length));
}

http::Response unsatisfiable(std::uint64_t length) {
  http::Response head = http::make_response(416);
  head.content_length = 0;
  head.headers.add("Content-Range", fmt::format("bytes */{}", length));
  return head;
}

}  // namespace

http::Response tailor(http::Response head, const rules::Query& query, store::Held& held) {
  const http::Headers& request = query.request.headers;
  if (rules::client_has(request, head)) {
    rules::make_not_modified(head);
    return head;
  }
  const auto length = held.reader.length();
  if (length) head.content_length = length;
  if (query.is_head()) {
    head.has_body = false;
    return head;
  }

  const auto field = request.find("Range");
  if (!field || !length || head.status != 200 || !rules::range_applies(request, head.headers)) {
    return head;
  }
  // Several ranges are answered with the whole, as RFC 9110, 14.2 allows.
  const auto ranges = rules::resolve_ranges(*field, *length);
  if (!ranges || ranges->size() > 1) return head;
  if (ranges->empty()) return unsatisfiable(*length);
  make_partial(head, ranges->front(), *length);
  held.reader.narrow(ranges->front().begin, ranges->front().end);
  return head;
}

}  // namespace tollgate::server
