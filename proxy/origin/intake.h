#pragma once

#include "proxy/origin/context.h"
#include "proxy/origin/order.h"
#include "proxy/rules/freshness.h"

namespace tollgate::origin {

/// Keeps the store true to the head of an origin's response, and readies the order's fill for the
/// body. Returns nothing if the order, which it has changed, is to be sent again.
std::optional<Answer> take_in(Context& context, Order& order, http::Response response,
                              const net::SocketAddress& peer, const rules::Timing& timing);

}  // namespace tollgate::origin
