#include <catch2/catch.hpp>

#include "proxy/http/date.h"
#include "proxy/http/http1_parser.h"
#include "proxy/http/url.h"

namespace tollgate::http {

namespace {

/// Feeds a request in pieces of `stride` bytes, and returns its content and what was left over.
std::pair<std::string, std::string> parse_in_pieces(std::string_view wire, std::size_t stride) {
  RequestParser parser;
  std::string content;
  std::string input;
  while (!wire.empty()) {
    input.append(wire.substr(0, stride));
    wire.remove_prefix(std::min(stride, wire.size()));
    for (bool progress = true; progress && !input.empty();) {
      const ParseStep step = parser.parse(input);
      if (step.failed()) return {"failed", std::string(step.text)};
      content.append(step.text);
      input.erase(0, step.consumed);
      if (step.complete) return {content, input.append(wire)};
      progress = step.consumed > 0;
    }
  }
  return {"incomplete", input};
}

}  // namespace

TEST_CASE("a message parses the same however it is split") {
  const std::string chunked = "PUT / HTTP/1.1\r\nTransfer-Encoding: Chunked\r\n\r\n";
  const std::vector<std::pair<std::string, std::string>> cases = {
      {"\r\nGET / HTTP/1.1\r\nHost: a\r\nEmpty:\r\n\r\n", ""},
      {"PUT / HTTP/1.0\r\nContent-Length: 3\r\n\r\none", "one"},
      {chunked + "0\r\n\r\n", ""},
      {chunked + "3;a=\"b\"\r\none\r\nA\r\n\r\n0\r\n\r\nabc\r\n000\r\nX: y\r\n\r\n",
       "one\r\n0\r\n\r\nabc"}};
  for (const auto& [wire, content] : cases) {
    for (std::size_t stride = 1; stride <= wire.size(); ++stride) {
      INFO(wire << " in pieces of " << stride);
      REQUIRE(parse_in_pieces(wire + "NEXT", stride) == std::pair(content, std::string("NEXT")));
    }
  }
}

TEST_CASE("dates") {
  const Date expected{std::chrono::seconds(784'111'777)};
  CHECK(format_date(expected) == "Sun, 06 Nov 1994 08:49:37 GMT");
  for (const char* text : {"Sun, 06 Nov 1994 08:49:37 GMT", "Sunday, 06-Nov-94 08:49:37 GMT",
                           "Sun Nov  6 08:49:37 1994", "SUN, 06 NOV 1994 08:49:37 gmt"}) {
    CHECK(parse_date(text) == expected);
  }
  for (const char* text :
       {"", "0", "Sun, 06 Nov 1994 08:49:37 UTC", "Sun, 31 Nov 1994 08:49:37 GMT",
        "Sun, 06 Nob 1994 08:49:37 GMT", "Sun, 06 Nov 1994 24:49:37 GMT"}) {
    CHECK_FALSE(parse_date(text));
  }
}

TEST_CASE("only the scheme, host and port of a URL are normalised") {
  const auto spelling = [](std::string_view text) {
    const auto url = Url::parse(text);
    return url ? url->to_string() : "refused";
  };
  CHECK(spelling("HTTP://A.Example:80") == "http://a.example/");
  CHECK(spelling("https://a:443?Q#fragment") == "https://a/?Q");
  CHECK(spelling("http://a:/%7E//../B") == "http://a/%7E//../B");
  CHECK(spelling("http://[0::1]:81/") == "http://[::1]:81/");
  for (const char* text : {"/a", "http://", "http://u@a/", "http://a:0/", "http://a:x/",
                           "http://::1/", "http://[1.2.3.4]/", "http://a%2e/", "http://a\\b/"}) {
    CHECK(spelling(text) == "refused");
  }
}

TEST_CASE("references resolve within the origin only") {
  const auto resolve = [](std::string_view reference) {
    const auto url = Url::parse("http://a/b/c/d?q")->resolve_within_origin(reference);
    return url ? url->path : "elsewhere";
  };
  CHECK(resolve("e#f") == "/b/c/e");
  CHECK(resolve("../../../e") == "/e");
  CHECK(resolve("?r") == "/b/c/d?r");
  CHECK(resolve("/e:f") == "/e:f");
  CHECK(resolve("//A:80/e") == "/e");
  CHECK(resolve("http://a:81/e") == "elsewhere");
  CHECK(resolve("https://a/e") == "elsewhere");
}

TEST_CASE("a comma inside quotes does not split a list") {
  const Headers headers = {{"List", R"(a, ,"b,\",c")"}, {"Other", "x"}, {"LIST", "d"}};
  CHECK(headers.elements("list") == std::vector<std::string_view>{"a", R"("b,\",c")", "d"});
}

}  // namespace tollgate::http
