#pragma once

#include <filesystem>
#include <vector>

#include "proxy/net/tls/openssl.h"

namespace tollgate::net {

// Whatever reads a file here throws TlsError.

using Certificates = std::vector<Handle<X509>>;

/// Every certificate in a PEM file, which must have at least one.
Certificates read_certificates(const std::filesystem::path& file);

/// The file of the roots that this system trusts, or the one that SSL_CERT_FILE names.
std::filesystem::path system_roots_file();

/// The certificates in that file, read once; none if it cannot be read.
const Certificates& system_roots();

Handle<X509> share(const Handle<X509>& certificate);
std::string to_pem(const Handle<X509>& certificate);

/// A private key, its certificate, and then the certificates of its issuers in order.
struct Identity {
  Certificates chain;
  Handle<EVP_PKEY> key;

  /// From PEM files, which may be one and the same. The key must fit, and the certificate be valid
  /// today.
  static Identity read(const std::filesystem::path& certificate_file,
                       const std::filesystem::path& key_file);

  [[nodiscard]] bool is_for(std::string_view host) const;

  /// With the key, unencrypted.
  [[nodiscard]] std::string to_pem() const;
};

}  // namespace tollgate::net
