#pragma once

#include "proxy/rules/query.h"
#include "proxy/store/store.h"

namespace tollgate::server {

/// Fits a stored head to one request: its conditions, its range and its method. Narrows the reader
/// to match. The result has a body only if the reader is to be read.
http::Response tailor(http::Response head, const rules::Query& query, store::Held& held);

}  // namespace tollgate::server
