#pragma once

#include "proxy/admin/routes.h"

namespace tollgate::admin {

/// The refusal, if this client may not make this call.
std::optional<Page> refusal_of(const Call& call, const Route& route, const net::IpAddress& client);

}  // namespace tollgate::admin
