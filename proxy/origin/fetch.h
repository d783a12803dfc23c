#pragma once

#include <functional>
#include <memory>

#include "proxy/origin/round_trip.h"
#include "proxy/rules/storage.h"

namespace tollgate::origin {

/// What the client that started a fetch learns when the head arrives.
struct Answer {
  /// The origin's head or, if `confirmed`, the stored one brought up to date.
  http::Response head;
  /// The origin said that the stored body is still right.
  bool confirmed = false;
  /// Why the response is not stored, or `none`.
  rules::Reason refusal = rules::Reason::none;
  bool stored = false;
  net::SocketAddress peer;
};

/// Brings one response from an origin into a Fill, and keeps the store true to what it learns.
/// It outlives the client that started it for as long as anyone else is reading or waiting.
class Fetch final : public net::Actor, RoundTrip::Observer {
 public:
  /// The client that started the fetch. `on_answer` may be followed by `on_upload_wanted`; after
  /// `on_fetch_ended` the fetch is gone. The body comes through a BodyReader.
  class Requester {
   public:
    virtual void on_upload_wanted() = 0;
    virtual void on_interim(http::Response response) = 0;
    virtual void on_answer(Answer answer) = 0;
    virtual void on_upgrade(http::Response response, net::Owned<net::Stream> stream) = 0;
    /// With a failure, if there was one.
    virtual void on_fetch_ended(const std::optional<rules::Failure>& failure) = 0;

   protected:
    ~Requester() = default;
  };

  struct Order {
    std::shared_ptr<const rules::Query> query;
    Route route;
    store::Fill fill;
    /// A stored response to ask the origin about, or null, and the serial of its version.
    store::SharedObject stale;
    std::uint64_t stale_serial = 0;
  };

  /// `on_done` is the owner's cue to drop the fetch.
  Fetch(Context& context, Order order, Requester& requester, std::function<void()> on_done);

  /// See RoundTrip.
  bool upload(std::string_view bytes) { return trip_->upload(bytes); }
  void finish_upload(const http::Headers& trailers) { trip_->finish_upload(trailers); }

  /// The requester wants no more callbacks.
  void detach() { requester_ = nullptr; }

 private:
  void stop() override;
  void on_upload_wanted() override;
  void on_interim(http::Response response) override;
  void on_head(http::Response response, const net::SocketAddress& peer) override;
  void on_content(std::string_view bytes, bool last) override;
  void on_complete(http::Headers trailers) override;
  void on_upgrade(http::Response response, net::Owned<net::Stream> stream) override;
  void on_failure(rules::Failure failure) override;

  void send_request();
  [[nodiscard]] http::Request outgoing_request() const;
  void accept_confirmation(Answer& answer);
  void accept_response(Answer& answer);
  [[nodiscard]] store::SharedObject make_object(const Answer& answer, rules::Terms terms) const;
  void discard_stale();
  void follow_demand();
  void end(const std::optional<rules::Failure>& failure);

  Context& context_;
  Order order_;
  const rules::Query& query_;
  Requester* requester_;
  std::function<void()> on_done_;
  net::Alarm demand_changed_;
  net::Owned<RoundTrip> trip_;
  rules::Timing timing_;
  bool validating_ = false;
  bool answered_ = false;
};

}  // namespace tollgate::origin
