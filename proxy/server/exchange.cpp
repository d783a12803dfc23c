#include "proxy/server/exchange.h"

#include "proxy/http/date.h"
#include "proxy/server/error_page.h"
#include "proxy/server/screening.h"
#include "proxy/server/stored_reply.h"

namespace tollgate::server {

namespace {

using rules::Reason;

/// A wait can end with another variant stored, or with the fetch lost. After this many, a request
/// goes to the origin itself.
constexpr int most_waits = 3;

/// Browsers keep idle tunnels open for minutes, and should not hold up a shutdown.
constexpr net::Duration tunnel_idle_timeout_in_drain{5000};

}  // namespace

Exchange::Exchange(Services& services, Channel& channel)
    : Responder(services.origin.loop),
      services_(services),
      channel_(channel),
      record_{.started = now(), .client = channel.peer().ip},
      alarm_(loop(), [this] { on_wake(); }),
      waits_left_(most_waits) {}

void Exchange::stop() {
  if (tunnel_) record_.content_bytes = tunnel_->bytes_from_origin();
  record_.total_bytes = tunnel_ ? record_.content_bytes : channel_.bytes_sent();
  record_.count(services_.origin.counters);
  if (services_.log != nullptr && !services_.log->append(record_.squid_line(now()))) {
    services_.origin.counters.add(metrics::Counter::dropped_log_lines);
  }

  alarm_.cancel();
  if (patience_) patience_->cancel();
  if (fetch_ != nullptr) fetch_->detach();
  seat_.reset();
  stale_.reset();
  reader_.reset();
  dialer_.reset();
  tunnel_.reset();
}

void Exchange::on_request(http::Request request) {
  record_.method = request.method;
  record_.set_url(request.target);
  if (!services_.options.access.serves(record_.client)) {
    fail({Reason::client_forbidden, record_.client.to_string()});
    return;
  }

  Destination destination = screen(request, services_.origin.pseudonym);
  if (auto* url = std::get_if<http::Url>(&destination)) {
    query_ = std::make_shared<rules::Query>(std::move(request), std::move(*url),
                                            record_.client.is_loopback());
    look_up();
  } else if (const auto* endpoint = std::get_if<net::Endpoint>(&destination)) {
    connect(*endpoint);
  } else if (const auto* own = std::get_if<OwnAnswer>(&destination)) {
    http::Response head = http::make_response(own->status);
    head.headers.add("Allow", "OPTIONS");
    answer_alone(std::move(head), "");
  } else {
    fail(std::get<rules::Failure>(destination));
  }
}

// The cache

void Exchange::look_up() {
  store::Lookup lookup = query_->bypass != Reason::none
                             ? store::Lookup{.miss = query_->bypass}
                             : services_.origin.store.look_up({.query = *query_,
                                                               .lane = services_.origin.lane,
                                                               .alarm = alarm_,
                                                               .may_wait = waits_left_ > 0});
  // The old seat has kept its fetch alive until now, when the look-up has taken a hold of its own.
  const bool waited = std::exchange(seat_, std::nullopt).has_value();

  if (lookup.miss == Reason::none && lookup.held) {
    const store::Object& object = *lookup.held->object;
    record_.source = waited ? Source::shared_fetch : Source::cache;
    http::Response head = object.head();
    head.headers.add("Age", std::to_string(object.terms().freshness.age(now()).count()));
    serve_stored(std::move(head), std::move(*lookup.held));
    return;
  }
  if (query_->directives.only_if_cached) {
    fail({Reason::not_cached, ""});
    return;
  }
  record_.forwarded = lookup.miss;
  if (lookup.seat) {
    wait_for_fetch(std::move(*lookup.seat));
  } else {
    fetch(std::move(lookup));
  }
}

void Exchange::wait_for_fetch(store::Seat seat) {
  services_.origin.counters.add(metrics::Counter::waits);
  seat_ = std::move(seat);
  if (patience_) return;
  patience_.emplace(loop(), [this] { stop_waiting(store::Ending::timed_out); });
  patience_->start(services_.options.shared_fetch_timeout);
}

void Exchange::on_wake() {
  if (seat_) {
    stop_waiting(seat_->ending());
  } else {
    relay();
  }
}

void Exchange::stop_waiting(store::Ending ending) {
  if (!seat_ || ending == store::Ending::pending) return;
  const bool hopeless = ending == store::Ending::uncacheable || ending == store::Ending::timed_out;
  waits_left_ = hopeless ? 0 : waits_left_ - 1;
  look_up();
}

void Exchange::serve_stored(http::Response head, store::Held held) {
  record_.rate = held.object->provenance().rate;
  head = tailor(std::move(head), *query_, held);
  reader_ = std::move(held.reader);
  send_head(std::move(head));
}

// The origin

origin::Route Exchange::route_to(const net::Endpoint& endpoint) const {
  return origin::Route::to(endpoint, services_.options.origins, record_.client.is_loopback());
}

void Exchange::fetch(store::Lookup lookup) {
  const bool may_store = lookup.fill.has_value();
  store::Fill fill = may_store ? std::move(*lookup.fill) : store::Fill();
  reader_ = may_store ? std::move(lookup.reader) : store::BodyReader::follow(fill.feed(), alarm_);
  if (may_store) stale_ = std::move(lookup.held);

  origin::Route route = route_to(query_->url.endpoint);
  record_.rate = route.rate;
  fetch_ = &services_.fetcher.start({.query = query_,
                                     .route = std::move(route),
                                     .fill = std::move(fill),
                                     .stale = stale_ ? stale_->object : nullptr,
                                     .stale_serial = stale_ ? stale_->serial : 0},
                                    *this);
}

bool Exchange::on_upload(std::string_view bytes) {
  return fetch_ != nullptr && fetch_->upload(bytes);
}

void Exchange::on_upload_end(const http::Headers& trailers) {
  if (fetch_ != nullptr) fetch_->finish_upload(trailers);
}

void Exchange::on_interim(http::Response response) {
  services_.origin.sign(response);
  channel_.send_interim(response);
}

void Exchange::on_answer(origin::Answer answer) {
  record_.origin = answer.peer.ip;
  record_.origin_status = answer.confirmed ? 304 : answer.head.status;
  record_.detail = answer.refusal;
  record_.stored = answer.stored;
  std::optional<store::Held> stale = std::exchange(stale_, std::nullopt);
  if (answer.confirmed && stale) {
    record_.source = Source::revalidation;
    serve_stored(std::move(answer.head), std::move(*stale));
  } else {
    record_.source = Source::origin;
    send_head(std::move(answer.head));
  }
}

void Exchange::on_fetch_ended(const std::optional<rules::Failure>& failure) {
  fetch_ = nullptr;
  if (!failure) return;
  if (record_.status == 0) {
    fail(*failure);
  } else {
    // The reader finds the cut for itself, after the bytes that did arrive.
    record_.detail = failure->reason;
  }
}

// The response

void Exchange::stamp(http::Response& head) {
  record_.status = head.status;
  if (services_.log != nullptr)
    record_.content_type = head.headers.find("Content-Type").value_or("");
  services_.origin.sign(head);
  head.headers.append_element("Cache-Status", record_.cache_status());
}

void Exchange::send_head(http::Response head) {
  const bool has_body = head.has_body;
  stamp(head);
  channel_.send_head(std::move(head));
  has_body ? relay() : finish({});
}

void Exchange::relay() {
  using Kind = store::ReadStep::Kind;
  if (record_.status == 0 || !reader_) return;
  while (!channel_.congested()) {
    store::ReadStep step = reader_->read();
    switch (step.kind) {
      case Kind::data:
        record_.content_bytes += step.slice.bytes.size();
        channel_.send_content(std::move(step.slice));
        break;
      case Kind::wait: return;
      case Kind::end: finish(reader_->trailers()); return;
      case Kind::cut: channel_.cut(); return;
    }
  }
}

void Exchange::finish(const http::Headers& trailers) {
  record_.finished = true;
  channel_.finish(trailers);
}

void Exchange::answer_alone(http::Response head, std::string_view content) {
  record_.finished = true;
  head.headers.add("Date", http::format_date(std::chrono::floor<rules::Seconds>(now())));
  stamp(head);
  respond(channel_, std::move(head), content, record_.method == "HEAD");
}

void Exchange::fail(const rules::Failure& failure) {
  record_.detail = failure.reason;
  if (record_.status != 0) {
    channel_.cut();
    return;
  }
  if (failure.reason != Reason::not_cached) channel_.refuse_more_requests();
  ErrorPage page = make_error_page(failure, record_.url);
  answer_alone(std::move(page.head), page.html);
}

// Tunnels

void Exchange::connect(const net::Endpoint& endpoint) {
  const origin::Route route = route_to(endpoint);
  if (!route.trusted && !services_.options.access.tunnels_to(endpoint.port)) {
    fail({Reason::port_forbidden, endpoint.to_string()});
    return;
  }
  record_.forwarded = Reason::method;
  record_.rate = route.rate;
  dialer_ = services_.origin.connector.connect(route, [this](origin::Connection connection) {
    if (const auto* failure = std::get_if<rules::Failure>(&connection)) {
      fail(*failure);
    } else {
      open_tunnel(http::make_response(200),
                  std::move(std::get<net::Owned<net::Stream>>(connection)));
    }
  });
}

void Exchange::on_upgrade(http::Response response, net::Owned<net::Stream> stream) {
  reader_.reset();
  open_tunnel(std::move(response), std::move(stream));
}

void Exchange::open_tunnel(http::Response head, net::Owned<net::Stream> origin) {
  record_.source = Source::tunnel;
  record_.origin = origin->peer().ip;
  record_.finished = true;
  stamp(head);
  tunnel_ = net::spawn<Tunnel>(channel_.surrender(head), std::move(origin),
                               services_.options.tunnel_idle_timeout, [this] { channel_.close(); });
}

void Exchange::on_drain() {
  if (tunnel_) tunnel_->shorten_idle_timeout(tunnel_idle_timeout_in_drain);
}

}  // namespace tollgate::server
