#include "proxy/net/tls/contexts.h"

#include <array>

#include <openssl/ssl.h>
#include <openssl/x509v3.h>

#include "proxy/net/address.h"

namespace tollgate::net {

namespace {

/// In ALPN's wire form, best first.
constexpr std::string_view both_protocols = "\2h2\10http/1.1";
constexpr std::string_view only_http1 = both_protocols.substr(3);

/// For TLS 1.2, only what HTTP/2 allows (RFC 9113, 9.2.2).
constexpr const char* modern_ciphers = "ECDHE+AESGCM:ECDHE+CHACHA20";

const unsigned char* bytes_of(std::string_view text) {
  return reinterpret_cast<const unsigned char*>(text.data());
}

Handle<SSL_CTX> make_context(const SSL_METHOD* method) {
  Handle<SSL_CTX> context(SSL_CTX_new(method));
  require(context && SSL_CTX_set_min_proto_version(context.get(), TLS1_2_VERSION) == 1,
          "set up TLS");
  SSL_CTX_set_options(context.get(), SSL_OP_NO_RENEGOTIATION);
  // An idle connection holds no buffers.
  SSL_CTX_set_mode(context.get(), SSL_MODE_RELEASE_BUFFERS | SSL_MODE_NO_AUTO_CHAIN);
  return context;
}

int choose_protocol(SSL* /*session*/, const unsigned char** chosen, unsigned char* chosen_size,
                    const unsigned char* offered, unsigned int offered_size, void* /*argument*/) {
  const int outcome =
      SSL_select_next_proto(const_cast<unsigned char**>(chosen), chosen_size,
                            bytes_of(both_protocols), both_protocols.size(), offered, offered_size);
  return outcome == OPENSSL_NPN_NEGOTIATED ? SSL_TLSEXT_ERR_OK : SSL_TLSEXT_ERR_NOACK;
}

// OpenSSL spoils a session whose connection ends abruptly, as pooled ones do, so copies are kept.
int keep_ticket(SSL* connection, SSL_SESSION* session) {
  static_cast<Resumption*>(SSL_get_app_data(connection))->session.reset(SSL_SESSION_dup(session));
  return 0;
}

Handle<SSL_CTX> make_client_context() {
  Handle<SSL_CTX> context = make_context(TLS_client_method());
  SSL_CTX_set_session_cache_mode(context.get(),
                                 SSL_SESS_CACHE_CLIENT | SSL_SESS_CACHE_NO_INTERNAL_STORE);
  SSL_CTX_sess_set_new_cb(context.get(), keep_ticket);
  return context;
}

// All in memory, since OpenSSL's look-up in a folder would read the disk on an event loop.
void demand_one_of(SSL_CTX* context, const Certificates& roots) {
  X509_STORE* store = SSL_CTX_get_cert_store(context);
  for (const Handle<X509>& root : roots)
    require(X509_STORE_add_cert(store, root.get()) == 1, "trust a certificate");
  X509_STORE_set_flags(store, X509_V_FLAG_PARTIAL_CHAIN);
  SSL_CTX_set_verify(context, SSL_VERIFY_PEER | SSL_VERIFY_FAIL_IF_NO_PEER_CERT, nullptr);
}

bool expect_name(SSL* session, std::string host) {
  if (IpAddress::parse(host)) {
    return X509_VERIFY_PARAM_set1_ip_asc(SSL_get0_param(session), host.c_str()) == 1;
  }
  if (host.ends_with('.')) host.pop_back();
  SSL_set_hostflags(session,
                    X509_CHECK_FLAG_NO_PARTIAL_WILDCARDS | X509_CHECK_FLAG_NEVER_CHECK_SUBJECT);
  return SSL_set1_host(session, host.c_str()) == 1 &&
         SSL_set_tlsext_host_name(session, host.c_str()) == 1;
}

}  // namespace

TlsServer::TlsServer() : context_(make_context(TLS_server_method())) {
  require(SSL_CTX_set_cipher_list(context_.get(), modern_ciphers) == 1, "set up TLS");
  // Tickets only, which take no memory here.
  SSL_CTX_set_session_cache_mode(context_.get(), SSL_SESS_CACHE_OFF);
  SSL_CTX_set_alpn_select_cb(context_.get(), choose_protocol, nullptr);
}

TlsServer::TlsServer(const Certificates& clients) : TlsServer() {
  demand_one_of(context_.get(), clients);
}

Handle<SSL> TlsServer::accept(const Identity& identity) const {
  Handle<SSL> session(SSL_new(context_.get()));
  X509* own = identity.chain.front().get();
  // A ticket is good only for the certificate that it was issued under.
  std::array<unsigned char, SHA_DIGEST_LENGTH> digest{};
  if (!session || X509_digest(own, EVP_sha1(), digest.data(), nullptr) != 1 ||
      SSL_set_session_id_context(session.get(), digest.data(), digest.size()) != 1 ||
      SSL_use_cert_and_key(session.get(), own, identity.key.get(), nullptr, 1) != 1) {
    return nullptr;
  }
  for (const Handle<X509>& issuer : identity.chain) {
    if (issuer.get() == own) continue;
    if (SSL_add1_chain_cert(session.get(), issuer.get()) != 1) return nullptr;
  }
  SSL_set_accept_state(session.get());
  return session;
}

TlsClient::TlsClient(const Certificates& roots) : context_(make_client_context()) {
  demand_one_of(context_.get(), system_roots());
  demand_one_of(context_.get(), roots);
}

TlsClient::TlsClient(const Identity& own) : context_(make_client_context()) {
  demand_one_of(context_.get(), own.chain);
  require(SSL_CTX_use_cert_and_key(context_.get(), own.chain.front().get(), own.key.get(), nullptr,
                                   1) == 1,
          "use a certificate");
}

Handle<SSL> TlsClient::connect(std::string host, bool offer_http2, Resumption& resumption) const {
  Handle<SSL> session(SSL_new(context_.get()));
  const std::string_view protocols = offer_http2 ? both_protocols : only_http1;
  if (!session || !expect_name(session.get(), std::move(host)) ||
      SSL_set_alpn_protos(session.get(), bytes_of(protocols),
                          static_cast<unsigned int>(protocols.size())) != 0) {
    return nullptr;
  }
  SSL_set_app_data(session.get(), &resumption);
  if (resumption.session) {
    const Handle<SSL_SESSION> copy(SSL_SESSION_dup(resumption.session.get()));
    SSL_set_session(session.get(), copy.get());
  }
  SSL_set_connect_state(session.get());
  return session;
}

}  // namespace tollgate::net
