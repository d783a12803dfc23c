#pragma once

#include <memory>

#include "proxy/server/server.h"
#include "proxy/server/side_server.h"

namespace tollgate::admin {

/// Serves the admin routes to the clients that the proxy itself would serve.
class AdminServer {
 public:
  /// Throws std::system_error if it cannot listen.
  AdminServer(const net::SocketAddress& address, server::Server& proxy);

  [[nodiscard]] const net::SocketAddress& address() const { return listening_.address; }

 private:
  net::ListeningSockets listening_;
  server::SideServer server_;
};

}  // namespace tollgate::admin
