#include "proxy/origin/outgoing.h"

#include "proxy/rules/conditional.h"
#include "proxy/rules/partial.h"

namespace tollgate::origin {

namespace {

/// RFC 9110, 7.6.2.
void count_hop(http::Request& request) {
  if (request.method != "OPTIONS" && request.method != "TRACE") return;
  if (const auto hops = http::parse_digits(request.headers.find("Max-Forwards").value_or(""))) {
    request.headers.set("Max-Forwards", std::to_string(*hops - 1));
  }
}

http::Request forwarded(const rules::Query& query) {
  const http::Request& original = query.request;
  http::Request request;
  request.version = original.version;
  request.has_body = original.has_body;
  request.content_length = original.content_length;
  request.method = original.method;
  // RFC 9112, 3.2.4: OPTIONS with no path asks about the server as a whole.
  const bool whole_server =
      original.method == "OPTIONS" && query.url.path == "/" && !original.target.ends_with('/');
  request.target = whole_server ? "*" : query.url.path;

  // The URL's authority overrides Host (RFC 9112, 3.2.2), or one site could fill another's key.
  request.headers.add("Host", query.url.authority);
  for (const auto [name, value] : original.headers) {
    if (!http::equals_ignoring_case(name, "Host")) request.headers.add(name, value);
  }
  if (original.version == http::Version::http_1_0) request.headers.remove("Expect");
  if (query.bypass == rules::Reason::upgrade) {
    request.headers.add("Connection", "Upgrade");
    request.headers.add("Upgrade", "websocket");
  }
  count_hop(request);
  return request;
}

}  // namespace

bool validates(const Order& order) {
  return order.purpose != Order::Purpose::gap && order.stored &&
         rules::has_validator(order.stored->object->head().headers);
}

http::Request outgoing_request(const Order& order) {
  http::Request request = forwarded(*order.query);
  if (validates(order))
    rules::ask_whether_changed(request.headers, order.stored->object->head().headers);
  if (order.purpose == Order::Purpose::gap) {
    rules::ask_for_gap(request.headers, order.stored->object->head().headers, order.gap);
  }
  if (order.purpose == Order::Purpose::first_range) {
    request.headers.set("Range",
                        rules::first_of_several(request.headers.find("Range").value()).value());
  }
  return request;
}

}  // namespace tollgate::origin
