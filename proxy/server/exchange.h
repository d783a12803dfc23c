#pragma once

#include <memory>
#include <optional>

#include "proxy/origin/fetcher.h"
#include "proxy/server/access_log.h"
#include "proxy/server/options.h"
#include "proxy/server/record.h"
#include "proxy/server/tunnel.h"

namespace tollgate::server {

/// What the exchanges on one loop share.
struct Services {
  const Options& options;
  origin::Context& origin;
  origin::Fetcher& fetcher;
  /// Null if there is none.
  AccessLog* log;
};

/// One client request, from its head to the last byte of its response:
///
///     on_request -> look_up -> serve_stored ------------> relay
///                      |  ^ -> wait_for_fetch -> look_up
///                      '-----> fetch -> on_answer ------> relay
///                -> connect -> open_tunnel
///
/// Any step may end in `fail` instead.
class Exchange final : public Responder, origin::Fetch::Requester {
 public:
  Exchange(Services& services, Channel& channel);

 private:
  void stop() override;

  void on_request(http::Request request) override;
  void on_bad_request(const rules::Failure& failure) override { fail(failure); }
  bool on_upload(std::string_view bytes) override;
  void on_upload_end(const http::Headers& trailers) override;
  void on_writable() override { relay(); }
  void on_drain() override;

  void on_upload_wanted() override { channel_.resume_upload(); }
  void on_interim(http::Response response) override;
  void on_answer(origin::Answer answer) override;
  void on_upgrade(http::Response response, net::Owned<net::Stream> stream) override;
  void on_fetch_ended(const std::optional<rules::Failure>& failure) override;

  void look_up();
  void wait_for_fetch(store::Seat seat);
  void on_wake();
  void stop_waiting(store::Ending ending);
  void fetch(store::Lookup lookup);
  void serve_stored(http::Response head, store::Held held);
  void send_head(http::Response head);
  void relay();
  void finish(const http::Headers& trailers);

  void connect(const net::Endpoint& endpoint);
  void open_tunnel(http::Response head, net::Owned<net::Stream> origin);

  void answer_alone(http::Response head, std::string_view content);
  void fail(const rules::Failure& failure);
  void stamp(http::Response& head);

  [[nodiscard]] origin::Route route_to(const net::Endpoint& endpoint) const;
  [[nodiscard]] net::Time now() const { return services_.origin.clock.now(); }

  Services& services_;
  Channel& channel_;
  Record record_;
  std::shared_ptr<const rules::Query> query_;
  net::Alarm alarm_;

  std::optional<store::Seat> seat_;
  std::optional<net::Timer> patience_;
  int waits_left_;

  origin::Fetch* fetch_ = nullptr;
  /// The stored response that the fetch is asking about.
  std::optional<store::Held> stale_;
  std::optional<store::BodyReader> reader_;

  net::Owned<net::Dialer> dialer_;
  net::Owned<Tunnel> tunnel_;
};

}  // namespace tollgate::server
