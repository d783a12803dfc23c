#include "proxy/server/exchange.h"

#include "proxy/http/date.h"
#include "proxy/rules/conditional.h"
#include "proxy/rules/partial.h"
#include "proxy/server/error_page.h"
#include "proxy/server/log_lines.h"
#include "proxy/server/screening.h"

namespace tollgate::server {

namespace {

using Purpose = origin::Order::Purpose;
using Step = store::ReadStep::Kind;
using rules::Reason;

/// A wait can end with another variant stored, or with the fetch lost. After this many, a request
/// goes to the origin itself.
constexpr int most_waits = 3;

/// After this many setbacks a request is no longer altered, and after one more it passes the cache.
constexpr int setbacks_with_parts = 2;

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
  if (reply_) {
    record_.content_bytes = reply_->content_bytes();
    record_.cached_bytes = reply_->cached_bytes();
  }
  if (tunnel_) record_.content_bytes = tunnel_->bytes_from_origin();
  record_.total_bytes = tunnel_ ? record_.content_bytes : channel_.bytes_sent();
  record_.count(services_.origin.counters);
  for (const auto& [log, line] :
       {std::pair(services_.log, &squid_line), std::pair(services_.json_log, &json_line)}) {
    if (log != nullptr && !log->append(line(record_, now()))) {
      services_.origin.counters.add(metrics::Counter::dropped_log_lines);
    }
  }

  alarm_.cancel();
  if (patience_) patience_->cancel();
  if (fetch_ != nullptr) fetch_->detach();
  seat_.reset();
  held_.reset();
  follower_.reset();
  reply_.reset();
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
    query_ =
        std::make_shared<rules::Query>(std::move(request), std::move(*url),
                                       record_.client.is_loopback(), services_.options.origins);
    record_.rate = query_->rate;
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

store::Store::Asker Exchange::asker() {
  return {.query = *query_,
          .lane = services_.origin.lane,
          .alarm = alarm_,
          .may_wait = waits_left_ > 0,
          .may_join_parts = setbacks_ < setbacks_with_parts};
}

void Exchange::look_up() {
  const Reason bypass = setbacks_ > setbacks_with_parts ? Reason::disk_failure : query_->bypass;
  store::Lookup lookup = bypass != Reason::none ? store::Lookup{.miss = bypass}
                                                : services_.origin.store.look_up(asker());
  // These have kept what was waited for until now, when the look-up has taken a hold of its own.
  const bool waited = seat_.has_value();
  seat_ = std::move(lookup.seat);
  ticket_ = std::move(lookup.ticket);

  if (ticket_) {
    wait(Wait::disk, services_.options.disk_timeout);
  } else if (lookup.miss == Reason::none) {
    serve_hit(std::move(lookup), waited);
  } else if (query_->directives.only_if_cached) {
    fail({Reason::not_cached, ""});
  } else if (seat_) {
    record_.forwarded = lookup.miss;
    services_.origin.counters.add(metrics::Counter::waits);
    wait(Wait::shared_head, services_.options.shared_fetch_timeout);
  } else {
    fetch(std::move(lookup));
  }
}

void Exchange::serve_hit(store::Lookup lookup, bool waited) {
  store::Held& held = *lookup.held;
  record_.source = waited ? Source::shared_fetch : Source::cache;
  if (!waited) record_.forwarded = Reason::none;
  if (lookup.stale) {
    record_.source = Source::stale;
    record_.detail = Reason::stale_while_revalidate;
  }
  if (lookup.fill) {
    origin::Order order = order_for(std::move(*lookup.fill));
    order.stored = held.version;
    services_.fetcher.start(std::move(order), nullptr);
  }
  serve(std::move(held));
}

/// Nothing has been sent to the client yet.
void Exchange::start_over() {
  if (fetch_ != nullptr) std::exchange(fetch_, nullptr)->detach();
  held_.reset();
  follower_.reset();
  reply_.reset();
  ++setbacks_;
  record_.source = Source::proxy;
  record_.detail = Reason::none;
  record_.origin_status = 0;
  wait(Wait::nothing);
  look_up();
}

// Waiting

/// A wait that goes on for the same reason keeps its deadline.
void Exchange::wait(Wait reason, net::Duration limit) {
  if (std::exchange(waiting_for_, reason) == reason) return;
  if (!patience_) patience_.emplace(loop(), [this] { on_patience_ended(); });
  reason == Wait::nothing ? patience_->cancel() : patience_->start(limit);
}

void Exchange::on_wake() {
  if (reply_) {
    relay();
  } else if (seat_ && seat_->ending() != store::Ending::pending) {
    waits_left_ = seat_->ending() == store::Ending::uncacheable ? 0 : waits_left_ - 1;
    look_up();
  } else if (ticket_ && ticket_->done()) {
    look_up();
  }
}

void Exchange::on_patience_ended() {
  const Wait reason = std::exchange(waiting_for_, Wait::nothing);
  if (reason == Wait::shared_head) {
    waits_left_ = 0;
    look_up();
  } else if (reason == Wait::shared_range) {
    reply_->reader().stop_waiting();
    relay();
  } else if (reply_ && ticket_) {
    ticket_.reset();
    relay();
  } else if (record_.status == 0 && query_->bypass == Reason::none) {
    setbacks_ = setbacks_with_parts;
    start_over();
  } else {
    record_.detail = Reason::disk_failure;
    channel_.cut();
  }
}

// The origin

origin::Route Exchange::route_to(const net::Endpoint& endpoint) const {
  return origin::Route::to(endpoint, services_.options.origins, record_.client.is_loopback());
}

origin::Order Exchange::order_for(store::Fill fill) const {
  const bool narrow = fill.feed()->shared && setbacks_ < setbacks_with_parts &&
                      rules::first_of_several(query_->request.headers.find("Range").value_or(""));
  return {.query = query_, .route = route_to(query_->url.endpoint), .fill = std::move(fill),
          .purpose = narrow ? Purpose::first_range : Purpose::forward};
}

origin::Order Exchange::order_for(store::GapFill gap) const {
  origin::Order order = order_for(std::move(gap.fill));
  order.purpose = Purpose::gap;
  order.stored = std::move(gap.version);
  order.gap = gap.gap;
  return order;
}

void Exchange::fetch(store::Lookup lookup) {
  wait(Wait::nothing);
  record_.forwarded = lookup.miss;
  origin::Order order = lookup.gap
                            ? order_for(std::move(*lookup.gap))
                            : order_for(lookup.fill ? std::move(*lookup.fill) : store::Fill());
  held_ = std::move(lookup.held);
  if (held_) order.stored = held_->version;
  follower_ = order.fill.may_store() ? std::move(lookup.follower)
                                     : store::Follower::of(order.fill.feed(), 0, alarm_.waker());
  purpose_ = order.purpose;
  fetch_ = &services_.fetcher.start(std::move(order), this);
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
  if (answer.kind == origin::Answer::Kind::unusable) {
    // Unless the object has changed, the same altered request would only get the same answer.
    const bool changed = purpose_ == Purpose::gap && (answer.status < 400 || answer.status == 412);
    if (!changed) setbacks_ = std::max(setbacks_, setbacks_with_parts - 1);
    start_over();
    return;
  }
  record_.origin = answer.peer.ip;
  record_.origin_status = answer.status;
  record_.detail = answer.refusal;
  record_.stored = answer.version && answer.refusal == Reason::none;
  if (answer.kind == origin::Answer::Kind::confirmed) {
    record_.source = purpose_ == Purpose::gap ? Source::origin : Source::revalidation;
    answer.head.content_length = held_->head.content_length;
    follower_.reset();
    store::Held held = *std::exchange(held_, std::nullopt);
    serve(std::move(answer.head), std::move(held.selection), std::move(held.reader));
  } else if (!rules::is_outage(answer.status) || !serve_stale_on_error()) {
    serve_response(std::move(answer));
  }
}

void Exchange::serve_response(origin::Answer answer) {
  record_.source = Source::origin;
  held_.reset();
  store::Store& store = services_.origin.store;
  store::BodyReader reader =
      answer.version ? store.open(asker(), *answer.version) : store::BodyReader(alarm_, {});
  reader.follow(*std::exchange(follower_, std::nullopt), true);

  // Once the client hears that its write succeeded, not even a crash may bring the old copy back.
  if (!query_->request.is_safe()) ticket_ = store.await_invalidations(alarm_);

  rules::Selection selection{.spans = {answer.span}};
  if (answer.version && query_->bypass == Reason::none &&
      (answer.status == 200 || purpose_ == Purpose::first_range)) {
    answer.head = rules::as_whole(std::move(answer.head));
    selection = rules::select_range(query_->request, answer.head);
  } else if (answer.version && answer.status == 206) {
    answer.head.content_length = answer.span.size();
  }
  serve(std::move(answer.head), std::move(selection), std::move(reader));
}

bool Exchange::serve_stale_on_error() {
  if (!held_ || purpose_ == Purpose::gap ||
      !held_->version.object->terms().freshness.serves_on_error(query_->directives, now())) {
    return false;
  }
  record_.source = Source::stale;
  record_.detail = Reason::stale_if_error;
  follower_.reset();
  serve(*std::exchange(held_, std::nullopt));
  return true;
}

void Exchange::on_fetch_ended(const std::optional<rules::Failure>& failure) {
  fetch_ = nullptr;
  if (!failure) return;
  if (reply_) {
    // The reader finds the cut for itself, after the bytes that did arrive.
    if (record_.source == Source::origin) record_.detail = failure->reason;
  } else if (rules::describe(failure->reason).status < 500 || !serve_stale_on_error()) {
    fail(*failure);
  }
}

// The response

void Exchange::serve(store::Held held) {
  const rules::Seconds age = held.version.object->terms().freshness.age(now());
  held.head.headers.add("Age", std::to_string(age.count()));
  serve(std::move(held.head), std::move(held.selection), std::move(held.reader));
}

void Exchange::serve(http::Response head, rules::Selection selection, store::BodyReader reader) {
  if (services_.json_log != nullptr) record_.identify(*query_, head, selection.spans);
  reply_.emplace(std::move(head), std::move(selection), std::move(reader));
  wait(ticket_ ? Wait::disk : Wait::nothing, services_.options.disk_timeout);
  relay();
}

void Exchange::relay() {
  if (!reply_ || (ticket_ && !ticket_->done())) return;
  if (std::exchange(ticket_, nullptr)) wait(Wait::nothing);
  while (!channel_.congested() && follow(reply_->read())) {
  }
}

/// Returns whether to read on.
bool Exchange::follow(store::ReadStep step) {
  if (step.kind == Step::recall) {
    wait(Wait::disk, services_.options.disk_timeout);
    return false;
  }
  wait(step.kind == Step::wait_behind ? Wait::shared_range : Wait::nothing,
       services_.options.shared_range_timeout);
  // The head waits for the first piece, so that damage to it can still be put right in full.
  if (record_.status == 0 && step.kind == Step::damaged && query_->bypass == Reason::none) {
    start_over();
    return false;
  }
  if (record_.status == 0) {
    http::Response head = reply_->take_head();
    stamp(head);
    channel_.send_head(std::move(head));
  }

  switch (step.kind) {
    case Step::data: channel_.send_content(std::move(step.slice)); return true;
    case Step::gap:
      services_.fetcher.start(order_for(reply_->reader().take_gap()), nullptr);
      return true;
    case Step::damaged: return true;
    case Step::end:
      record_.finished = true;
      channel_.finish(reply_->reader().trailers());
      return false;
    case Step::cut:
      if (record_.source != Source::origin) record_.detail = Reason::object_changed;
      channel_.cut();
      return false;
    case Step::wait:
    case Step::wait_behind:
    case Step::recall: break;
  }
  return false;
}

void Exchange::stamp(http::Response& head) {
  record_.status = head.status;
  if (services_.log != nullptr)
    record_.content_type = head.headers.find("Content-Type").value_or("");
  services_.origin.sign(head);
  head.headers.append_element("Cache-Status", record_.cache_status());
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
  follower_.reset();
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
