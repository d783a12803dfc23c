#include "proxy/admin/admin_server.h"

#include "proxy/admin/reports.h"
#include "proxy/server/certificates.h"
#include "proxy/server/error_page.h"

namespace tollgate::admin {

namespace {

constexpr std::size_t most_connections = 64;
constexpr std::string_view plain_text = "text/plain; charset=utf-8";

class AdminResponder final : public server::Responder {
 public:
  AdminResponder(net::EventLoop& loop, server::Channel& channel, server::Server& proxy)
      : Responder(loop), channel_(channel), proxy_(proxy) {}

 private:
  void stop() override {}

  void on_request(http::Request request) override {
    is_head_ = request.method == "HEAD";
    const std::string path = request.target.substr(0, request.target.find('?'));
    if (!proxy_.options().access.serves(channel_.peer().ip)) {
      on_bad_request({rules::Reason::client_forbidden, channel_.peer().ip.to_string()});
    } else if (request.method != "GET" && !is_head_) {
      reply(405, plain_text, "Only GET and HEAD are supported.\n");
    } else if (path == "/healthz") {
      reply(200, plain_text, "ok\n");
    } else if (path == "/metrics") {
      reply(200, "text/plain; version=0.0.4; charset=utf-8", prometheus_text(proxy_));
    } else if (path == "/api/stats") {
      reply(200, "application/json", stats_json(proxy_));
    } else if (path == "/ca.pem") {
      send_authority();
    } else {
      reply(404, plain_text,
            "Tollgate's admin routes are /healthz, /metrics, /api/stats and /ca.pem.\n");
    }
  }

  void send_authority() {
    try {
      reply(200, "application/x-pem-file", server::open_authority(proxy_.options().tls)->root());
    } catch (const std::runtime_error& error) {
      reply(500, plain_text, std::string(error.what()) + '\n');
    }
  }

  void on_bad_request(const rules::Failure& failure) override {
    server::ErrorPage page = server::make_error_page(failure, "");
    channel_.refuse_more_requests();
    respond(channel_, std::move(page.head), page.html, is_head_);
  }

  void reply(int status, std::string_view type, std::string_view content) {
    http::Response head = http::make_response(status);
    head.headers = {{"Content-Type", type}, {"Cache-Control", "no-store"}};
    if (status == 405) head.headers.add("Allow", "GET, HEAD");
    respond(channel_, std::move(head), content, is_head_);
  }

  server::Channel& channel_;
  server::Server& proxy_;
  bool is_head_ = false;
};

}  // namespace

AdminServer::AdminServer(const net::SocketAddress& address, server::Server& proxy)
    : listening_(net::listen_on(address)),
      server_(std::move(listening_.sockets), most_connections,
              [&proxy](net::EventLoop& loop, server::Channel& channel) {
                return net::spawn<AdminResponder>(loop, channel, proxy);
              }) {}

}  // namespace tollgate::admin
