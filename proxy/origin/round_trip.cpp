#include "proxy/origin/round_trip.h"

namespace tollgate::origin {

namespace {

using metrics::Counter;
using rules::Reason;

constexpr std::size_t longest_replayed_body = 64 * std::size_t{1024};
constexpr int most_interim_responses = 256;

/// These schemes log in the connection, not the request, so its next user would inherit the login.
bool authenticates_connection(const http::Request& request) {
  const std::string_view credentials = request.headers.find("Authorization").value_or("");
  return http::is_one_of(credentials.substr(0, credentials.find(' ')),
                         {"NTLM", "Negotiate", "Kerberos"});
}

bool can_be_replayed(const http::Request& request) {
  return request.is_idempotent() &&
         (!request.has_body ||
          request.content_length.value_or(longest_replayed_body + 1) <= longest_replayed_body);
}

}  // namespace

RoundTrip::RoundTrip(Context& context, const Route& route, const http::Request& request,
                     Observer& observer)
    : Actor(context.loop),
      context_(context),
      route_(route),
      observer_(observer),
      body_writer_(request),
      timer_(loop(), [this] { fail({Reason::origin_timeout, route_.endpoint.to_string()}); }),
      head_(http::format_head(request)),
      is_head_(request.method == "HEAD"),
      wants_upgrade_(request.headers.contains("Upgrade")),
      may_retry_(can_be_replayed(request)),
      may_reuse_(!authenticates_connection(request)),
      upload_finished_(!request.has_body) {
  if (auto pooled = context_.pool.take(route_, !may_retry_)) {
    send(std::move(pooled));
  } else {
    dial();
  }
}

void RoundTrip::stop() {
  timer_.cancel();
  dialer_.reset();
  stream_.reset();
}

void RoundTrip::dial() {
  may_retry_ = false;
  dialer_ = context_.connector.connect(route_, [this](Connection connection) {
    dialer_.reset();
    if (auto* failure = std::get_if<rules::Failure>(&connection)) {
      fail(std::move(*failure));
      return;
    }
    context_.counters.add(Counter::origin_connections);
    send(std::move(std::get<net::Owned<net::Stream>>(connection)));
  });
}

void RoundTrip::send(net::Owned<net::Stream> stream) {
  stream_ = std::move(stream);
  parser_.emplace(is_head_);
  stream_->attach(*this);
  stream_->write(std::string_view(head_));
  body_writer_.write(*stream_, {.bytes = uploaded_});
  if (upload_finished_) body_writer_.finish(*stream_, upload_trailers_);
}

bool RoundTrip::upload(std::string_view bytes) {
  if (may_retry_ || !stream_) uploaded_.append(bytes);
  if (!stream_) return false;
  body_writer_.write(*stream_, {.bytes = bytes});
  // While the client is sending, the origin may rightly stay silent.
  timer_.cancel();
  return !stream_->congested();
}

void RoundTrip::finish_upload(const http::Headers& trailers) {
  upload_finished_ = true;
  upload_trailers_ = trailers;
  if (!stream_) return;
  body_writer_.finish(*stream_, trailers);
  await_origin();
}

void RoundTrip::on_drained() {
  if (upload_finished_) {
    await_origin();
  } else {
    observer_.on_upload_wanted();
  }
}

// Until the request has left, the client's timeout or the stream's write timeout is running.
void RoundTrip::await_origin() {
  const bool request_sent = upload_finished_ && stream_->queued() == 0;
  if (!paused_ && (request_sent || in_body_)) timer_.start(context_.options.timeout);
}

void RoundTrip::pause() {
  if (!stream_ || std::exchange(paused_, true)) return;
  stream_->pause();
  timer_.cancel();
}

void RoundTrip::resume() {
  if (!stream_ || !std::exchange(paused_, false)) return;
  stream_->resume();
  await_origin();
}

std::size_t RoundTrip::on_data(std::string_view data) {
  using Kind = http::ParseStep::Kind;
  may_retry_ = false;
  const http::ParseStep step = parser_->parse(data);
  const bool more_input = step.consumed < data.size();
  if (step.failed()) {
    fail({Reason::bad_response, std::string(step.text)});
  } else if (step.kind == Kind::head) {
    on_head(step.complete, more_input);
  } else {
    if (step.kind == Kind::content) {
      await_origin();
      observer_.on_content(step.text, step.complete);
    }
    if (step.complete && !retired()) complete(more_input);
  }
  return step.consumed;
}

void RoundTrip::on_head(bool is_complete, bool more_input) {
  http::Response response = std::move(parser_->message());
  if (response.status == 101) {
    if (!wants_upgrade_ || !response.headers.lists("Upgrade", "websocket")) {
      fail({Reason::bad_response, "the origin switched to a protocol that was not asked for"});
      return;
    }
    timer_.cancel();
    observer_.on_upgrade(std::move(response), std::move(stream_));
  } else if (response.is_interim()) {
    if (++interim_responses_ > most_interim_responses) {
      fail({Reason::bad_response, "the origin sent too many 1xx responses"});
      return;
    }
    parser_.emplace(is_head_);
    await_origin();
    observer_.on_interim(std::move(response));
  } else {
    in_body_ = true;
    ends_at_close_ = response.ends_at_close;
    // A 204 that declares content may go on to send it, and it would be read as the next response.
    const bool doubtful = response.status == 204 && response.content_length > 0;
    may_reuse_ = may_reuse_ && http::keeps_alive(response) && !ends_at_close_ && !doubtful;
    await_origin();
    observer_.on_head(std::move(response), net::SocketAddress(stream_->peer()));
    if (is_complete && !retired()) complete(more_input);
  }
}

void RoundTrip::complete(bool more_input) {
  if (may_reuse_ && upload_finished_ && stream_->queued() == 0 && !more_input) {
    context_.pool.give(route_.endpoint, std::move(stream_));
  }
  stop();
  observer_.on_complete(std::move(parser_->trailers()));
}

void RoundTrip::on_end() {
  if (ends_at_close_) {
    complete(false);
  } else {
    on_broken(in_body_ ? "the body is incomplete" : "no response came");
  }
}

void RoundTrip::on_error(std::error_code error) {
  if (error == std::errc::timed_out) {
    fail({Reason::origin_timeout, route_.endpoint.to_string() + " stopped reading the request"});
  } else {
    on_broken(error.message());
  }
}

void RoundTrip::on_broken(std::string detail) {
  if (!may_retry_) {
    fail({Reason::origin_closed, std::move(detail)});
    return;
  }
  stop();
  context_.counters.add(Counter::origin_retries);
  dial();
}

void RoundTrip::fail(rules::Failure failure) {
  stop();
  observer_.on_failure(std::move(failure));
}

}  // namespace tollgate::origin
