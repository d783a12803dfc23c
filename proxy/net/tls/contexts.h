#pragma once

#include "proxy/net/tls/identity.h"

namespace tollgate::net {

// Both speak TLS 1.2 and 1.3, and are safe from any thread. A session that cannot be set up is
// null.

/// The side that clients connect to. A ticket from any worker resumes at any other.
class TlsServer {
 public:
  TlsServer();
  /// Each client must show one of these certificates.
  explicit TlsServer(const Certificates& clients);

  [[nodiscard]] Handle<SSL> accept(const Identity& identity) const;

 private:
  Handle<SSL_CTX> context_;
};

/// The latest ticket from one origin. Resuming skips verification, so it must never be offered
/// under another name or other roots. For one thread.
struct Resumption {
  Handle<ssl_session_st> session;
};

/// The side that connects to origins. It always verifies their chain and name.
class TlsClient {
 public:
  /// Trusts the system's roots and these.
  explicit TlsClient(const Certificates& roots);
  TlsClient() : TlsClient(Certificates()) {}
  /// Shows this identity, and trusts its certificates alone.
  explicit TlsClient(const Identity& own);

  /// `resumption` must outlive the session's traffic.
  [[nodiscard]] Handle<SSL> connect(std::string host, bool offer_http2,
                                    Resumption& resumption) const;

 private:
  Handle<SSL_CTX> context_;
};

}  // namespace tollgate::net
