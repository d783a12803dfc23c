#pragma once

#include "proxy/net/tls/authority.h"
#include "proxy/net/tls/contexts.h"
#include "proxy/server/options.h"

namespace tollgate::server {

/// The operator's CA, or else our own, which is made on first use. Reads the disk, and throws.
std::shared_ptr<net::Authority> open_authority(const TlsOptions& options);

/// Whether anything that is configured needs the CA.
bool needs_authority(const Options& options);

/// A session under a certificate from the CA, or null if none can be made for these names.
net::Handle<SSL> accept_as(const net::TlsServer& server, net::Authority& authority,
                           std::span<const std::string> names);

}  // namespace tollgate::server
