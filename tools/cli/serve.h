#pragma once

#include "conf/config.h"
#include "proxy/net/clock.h"

namespace tollgate::cli {

/// Blocks SIGTERM, SIGINT and SIGHUP, for `serve` to wait on. Call it before any thread starts.
void hold_signals();

/// Runs the proxy until SIGTERM or SIGINT, and then drains it. A second signal cuts that short.
void serve(const conf::Config& config, const net::Clock& clock);

}  // namespace tollgate::cli
