#pragma once

#include <functional>

#include "conf/config.h"

namespace tollgate::cli {

/// Keeps SIGTERM, SIGINT and SIGHUP for `serve` to wait for. Call it before any thread is started.
void hold_signals();

/// With no admin listener, its port is 0.
using OnReady =
    std::function<void(const net::SocketAddress& proxy, const net::SocketAddress& admin)>;

/// Runs the proxy until SIGTERM or SIGINT, and reloads the configuration's file on SIGHUP.
void serve(const conf::Config& config, const net::Clock& clock, const OnReady& on_ready = nullptr);

}  // namespace tollgate::cli
