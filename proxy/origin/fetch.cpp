#include "proxy/origin/fetch.h"

#include "proxy/http/date.h"
#include "proxy/rules/conditional.h"

namespace tollgate::origin {

namespace {

using metrics::Counter;
using rules::Reason;

constexpr float shortest_latency = 0.001F;

/// Whether an answer other than 304 shows that the stored response is out of date. An error, or a
/// refusal of this one client, does not.
bool outdates(int status) {
  return (status < 400 && status != 304) || status == 404 || status == 410;
}

/// Whether the next response for the URL is likely to be refused too, whoever asks.
bool is_lasting(Reason refusal, int status) {
  const bool passing = status >= 500 || status == 206 || status == 304 || status == 429;
  return !passing && refusal != Reason::authorization && refusal != Reason::credentials;
}

/// RFC 9110, 7.6.2.
void count_hop(http::Request& request) {
  if (request.method != "OPTIONS" && request.method != "TRACE") return;
  if (const auto hops = http::parse_digits(request.headers.find("Max-Forwards").value_or(""))) {
    request.headers.set("Max-Forwards", std::to_string(*hops - 1));
  }
}

}  // namespace

Fetch::Fetch(Context& context, Order order, Requester& requester, std::function<void()> on_done)
    : Actor(context.loop),
      context_(context),
      order_(std::move(order)),
      query_(*order_.query),
      requester_(&requester),
      on_done_(std::move(on_done)),
      demand_changed_(loop(), [this] { follow_demand(); }) {
  order_.fill.feed()->set_writer(demand_changed_.waker());
  send_request();
}

void Fetch::stop() {
  // The origin may have acted on a request that it never answered.
  if (!answered_ && !query_.request.is_safe()) context_.store.invalidate(query_.key);
  demand_changed_.cancel();
  trip_.reset();
  order_.fill.abort(store::Ending::abandoned);
}

void Fetch::send_request() {
  validating_ = order_.stale && rules::has_validator(order_.stale->head().headers);
  timing_.requested = context_.clock.now();
  Observer& observer = *this;
  trip_ = net::spawn<RoundTrip>(context_, order_.route, outgoing_request(), observer);
}

http::Request Fetch::outgoing_request() const {
  const http::Request& original = query_.request;
  http::Request request;
  request.version = original.version;
  request.has_body = original.has_body;
  request.content_length = original.content_length;
  request.method = original.method;
  // RFC 9112, 3.2.4: OPTIONS with no path asks about the server as a whole.
  const bool whole_server =
      original.method == "OPTIONS" && query_.url.path == "/" && !original.target.ends_with('/');
  request.target = whole_server ? "*" : query_.url.path;

  // The URL's authority overrides Host (RFC 9112, 3.2.2), or one site could fill another's key.
  request.headers.add("Host", query_.url.authority);
  for (const auto [name, value] : original.headers) {
    if (!http::equals_ignoring_case(name, "Host")) request.headers.add(name, value);
  }
  if (original.version == http::Version::http_1_0) request.headers.remove("Expect");
  if (query_.bypass == Reason::upgrade) {
    request.headers.add("Connection", "Upgrade");
    request.headers.add("Upgrade", "websocket");
  }
  if (validating_) rules::ask_whether_changed(request.headers, order_.stale->head().headers);
  count_hop(request);
  context_.sign(request);
  return request;
}

void Fetch::on_upload_wanted() {
  if (requester_ != nullptr) requester_->on_upload_wanted();
}

void Fetch::on_interim(http::Response response) {
  http::remove_hop_by_hop(response.headers);
  if (requester_ != nullptr) requester_->on_interim(std::move(response));
}

void Fetch::on_head(http::Response response, const net::SocketAddress& peer) {
  timing_.received = context_.clock.now();
  context_.counters.add(Counter::origin_requests);
  context_.counters.add(Counter::spent_usd, order_.route.rate.per_request);

  // What the origin says about caching binds us even if Connection names it, so that comes later.
  Answer answer{.head = std::move(response), .peer = peer};
  if (!answer.head.headers.contains("Date")) {
    answer.head.headers.add(
        "Date", http::format_date(std::chrono::floor<rules::Seconds>(timing_.received)));
  }

  if (!validating_ || answer.head.status != 304) {
    accept_response(answer);
  } else if (rules::confirms(answer.head.headers, order_.stale->head().headers)) {
    accept_confirmation(answer);
  } else {
    discard_stale();
    send_request();
    return;
  }
  answered_ = true;
  http::remove_hop_by_hop(answer.head.headers);
  if (requester_ != nullptr) requester_->on_answer(std::move(answer));
}

void Fetch::accept_confirmation(Answer& answer) {
  answer.confirmed = true;
  answer.head = rules::freshened(order_.stale->head(), answer.head.headers);
  rules::Verdict verdict = rules::judge(query_, answer.head, timing_);
  answer.refusal = verdict.refusal;
  if (verdict.refusal != Reason::none) {
    discard_stale();
    order_.fill.decline({}, false);
    return;
  }
  order_.fill.refresh(order_.stale_serial, make_object(answer, std::move(verdict.terms)),
                      context_.lane);
}

void Fetch::discard_stale() {
  context_.store.discard(query_.hash, order_.stale_serial);
  order_.stale.reset();
}

void Fetch::accept_response(Answer& answer) {
  const http::Response& head = answer.head;
  for (const std::string& key : rules::invalidated_keys(query_, head))
    context_.store.invalidate(key);
  if (order_.stale && outdates(head.status)) discard_stale();
  order_.stale.reset();
  if (!order_.fill.may_store()) {
    order_.fill.decline(head.content_length, false);
    return;
  }

  rules::Verdict verdict = rules::judge(query_, head, timing_);
  if (verdict.refusal == Reason::none) {
    answer.refusal =
        order_.fill.publish(make_object(answer, std::move(verdict.terms)), head.content_length);
    answer.stored = answer.refusal == Reason::none;
  } else {
    answer.refusal = verdict.refusal;
    order_.fill.decline(head.content_length, is_lasting(verdict.refusal, head.status));
  }
}

store::SharedObject Fetch::make_object(const Answer& answer, rules::Terms terms) const {
  terms.loopback_only = answer.peer.ip.is_loopback() && !order_.route.trusted;
  const std::chrono::duration<float> latency = timing_.received - timing_.requested;
  const store::Provenance provenance{
      .rate = order_.route.rate,
      .latency = answer.confirmed ? order_.stale->provenance().latency
                                  : std::max(latency.count(), shortest_latency),
      .host_hash = static_cast<std::uint32_t>(rules::stable_hash(query_.url.endpoint.host))};
  return std::make_shared<store::Object>(query_.key, rules::for_storage(answer.head), terms,
                                         provenance);
}

void Fetch::on_content(std::string_view bytes, bool last) {
  context_.counters.add(Counter::origin_bytes, bytes.size());
  context_.counters.add(Counter::spent_usd,
                        static_cast<double>(bytes.size()) * order_.route.rate.per_byte);
  order_.fill.append(bytes);
  if (!last) follow_demand();
}

// Every byte costs money, so the fetch goes no further than its readers do.
void Fetch::follow_demand() {
  switch (order_.fill.feed()->demand()) {
    case store::Feed::Demand::wanted: trip_->resume(); break;
    case store::Feed::Demand::paused: trip_->pause(); break;
    case store::Feed::Demand::abandoned: end({}); break;
  }
}

void Fetch::on_complete(http::Headers trailers) {
  http::remove_hop_by_hop(trailers);
  order_.fill.finish(std::move(trailers));
  end({});
}

void Fetch::on_upgrade(http::Response response, net::Owned<net::Stream> stream) {
  answered_ = true;
  http::remove_hop_by_hop(response.headers);
  response.headers.add("Connection", "Upgrade");
  response.headers.add("Upgrade", "websocket");
  if (requester_ != nullptr) requester_->on_upgrade(std::move(response), std::move(stream));
  end({});
}

void Fetch::on_failure(rules::Failure failure) {
  order_.fill.abort(store::Ending::failed);
  end(failure);
}

void Fetch::end(const std::optional<rules::Failure>& failure) {
  on_done_();
  if (requester_ != nullptr) std::exchange(requester_, nullptr)->on_fetch_ended(failure);
}

}  // namespace tollgate::origin
