#include "tests/fuzz/targets/http2/side.h"

#include "proxy/http/http1_writer.h"
#include "proxy/http/url.h"
#include "tests/fuzz/support/content.h"
#include "tests/fuzz/support/link.h"
#include "tests/fuzz/support/messages.h"
#include "tests/fuzz/support/reading.h"

namespace tollgate::fuzz {

namespace {

/// What comes over HTTP/2 may leave over HTTP/1, where it must be the same one message.
template <typename Message>
void check_downgrade(const Message& message, bool answers_head) {
  const std::string text = http::format_head(message);
  const auto reading = read_message<Message>(text, answers_head);
  require(reading.head && reading.consumed == text.size(), "a head is one head in HTTP/1");
  require(same_fields(reading.head->headers, message.headers), "a head keeps its fields in HTTP/1");
  require(reading.head->has_body == message.has_body, "HTTP/1 expects just the content that comes");
}

void check_request(http::Request request) {
  require(request.headers.count("Host") == 1, "a request has one Host");
  // Any other target is refused, or is only connected to.
  const auto url = http::Url::parse(request.target);
  if (!url || request.method == "CONNECT") return;
  request.target = url->path;
  check_downgrade(request, false);
}

}  // namespace

Call::Call(net::Owned<http::Http2Stream> stream, std::optional<http::Request> sent)
    : request(std::move(sent)),
      stream_(std::move(stream)),
      is_client_(request.has_value()),
      may_write_(request && request->has_body) {
  stream_->await_head(*this, [this](const http::FieldSection& section) { on_head(section); });
}

const http::Head* Call::arrived() const {
  if (is_client_) return response ? &*response : nullptr;
  return request ? &*request : nullptr;
}

void Call::answer(const http::Response& head) {
  if (!stream_ || is_client_ || !request || response) return;
  if (head.is_interim()) {
    stream_->send_interim(http::to_section(head));
    return;
  }
  response = head;
  may_write_ = head.has_body;
  stream_->send_head(http::to_section(head));
}

void Call::write(std::size_t size) {
  if (!stream_ || !may_write_ || stream_->congested()) return;
  stream_->write(content_at(written_, size));
  written_ += size;
}

void Call::finish(const http::Headers& own_trailers) {
  if (stream_ && std::exchange(may_write_, false)) stream_->finish(own_trailers);
}

void Call::set_paused(bool paused) {
  if (stream_ && arrived() != nullptr) paused ? stream_->pause() : stream_->resume();
}

void Call::on_head(const http::FieldSection& section) {
  require(!settled() && arrived() == nullptr, "a stream has one final head, before all else");
  if (section.oversized) {
    drop();
    return;
  }
  if (is_client_) {
    const bool answers_head = request->method == "HEAD";
    http::Response head = http::to_response(section, answers_head, false);
    require(head.status != 101, "HTTP/2 does not switch protocols");
    check_downgrade(head, answers_head);
    if (head.is_interim()) return;
    response = std::move(head);
  } else {
    request = http::to_request(section);
    check_request(*request);
  }
  stream_->resume();
}

std::size_t Call::on_data(std::string_view data) {
  require(!settled() && arrived() != nullptr, "content comes between the head and the end");
  content.append(data);
  require(!arrived()->has_body || content.size() <= arrived()->content_length.value_or(SIZE_MAX),
          "content stays within its declared length");
  return data.size();
}

void Call::on_end() {
  require(!settled() && arrived() != nullptr, "a stream ends once, after its head");
  require(
      !arrived()->has_body || content.size() == arrived()->content_length.value_or(content.size()),
      "content that ends has its declared length");
  ended = true;
  trailers = stream_->trailers();
  for (const auto [name, value] : trailers) {
    require(is_token(name) && is_field_value(http::trim(value)) &&
                !http::is_forbidden_in_trailers(name) && name != "transfer-encoding",
            "a trailer is fit to pass on");
  }
}

void Call::on_error(std::error_code error) {
  require(error && !failed && stream_, "a stream fails once, with a reason");
  failed = true;
  drop();
}

Side::Side(net::EventLoop& loop, net::Descriptor socket, http::Http2Session::Role role)
    : session_(net::spawn<http::Http2Session>(stream_over(loop, std::move(socket)), role,
                                              std::chrono::hours(1), static_cast<Owner&>(*this))) {}

Call* Side::open(const http::Request& request) {
  if (!session_ || !session_->has_room()) return nullptr;
  return &calls.emplace_back(session_->open(http::to_section(request)), request);
}

void Side::shut_down() {
  if (session_) session_->shut_down();
}

void Side::on_stream(net::Owned<http::Http2Stream> stream) {
  calls.emplace_back(std::move(stream), std::nullopt);
}

}  // namespace tollgate::fuzz
