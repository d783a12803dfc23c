#include "tools/cli/serve.h"

#include <condition_variable>
#include <csignal>
#include <thread>

#include <spdlog/sinks/stdout_sinks.h>
#include <spdlog/spdlog.h>

#include "proxy/admin/admin_server.h"
#include "tools/cli/command.h"
#include "tools/cli/learned_file.h"

namespace tollgate::cli {

namespace {

constexpr timespec drain_check_interval{.tv_sec = 0, .tv_nsec = 10'000'000};
constexpr timespec save_check_interval{.tv_sec = 1, .tv_nsec = 0};
constexpr std::chrono::minutes save_interval{5};

sigset_t awaited_signals() {
  sigset_t signals;
  sigemptyset(&signals);
  for (const int signal : {SIGTERM, SIGINT, SIGHUP}) sigaddset(&signals, signal);
  return signals;
}

/// Waits for a signal until the timeout. Returns whether it is an order to stop.
bool told_to_stop(const timespec* timeout) {
  const sigset_t signals = awaited_signals();
  const int signal = sigtimedwait(&signals, nullptr, timeout);
  if (signal == SIGHUP) spdlog::warn("SIGHUP is ignored: restart to apply a new configuration");
  return signal == SIGTERM || signal == SIGINT;
}

/// Ends the process unless it is stopped first. A thread that is stuck on a disk cannot be joined.
void exit_if_stuck(const std::stop_token& stop, net::Duration limit) {
  std::mutex mutex;
  std::unique_lock lock(mutex);
  std::condition_variable_any().wait_for(lock, stop, limit, [] { return false; });
  if (stop.stop_requested()) return;
  spdlog::error("stopping without the disk, which does not answer");
  std::_Exit(EXIT_FAILURE);
}

void announce(const server::Server& proxy, const std::optional<admin::AdminServer>& admin) {
  const server::Options& options = proxy.options();
  spdlog::info("cache of {}, {} worker{}", describe_cache(options.cache), options.workers,
               options.workers == 1 ? "" : "s");
  if (options.access_log) spdlog::info("access log at {}", options.access_log->string());
  if (admin) spdlog::info("admin on http://{}", admin->address().to_string());
  for (const net::SocketAddress& address : proxy.addresses()) {
    spdlog::info("listening on {}", address.to_string());
  }
  for (const net::SocketAddress& address : proxy.tls_addresses()) {
    spdlog::info("listening with TLS on {}", address.to_string());
  }
  spdlog::info("ready");
}

}  // namespace

void hold_signals() {
  const sigset_t signals = awaited_signals();
  pthread_sigmask(SIG_BLOCK, &signals, nullptr);
  // A closed pipe or a full log file is an error to report, not a reason to die.
  for (const int signal : {SIGPIPE, SIGXFSZ}) static_cast<void>(std::signal(signal, SIG_IGN));
}

void serve(const conf::Config& config, const net::Clock& clock) {
  spdlog::set_default_logger(spdlog::stderr_logger_mt("tollgate"));
  spdlog::set_pattern("%Y-%m-%d %H:%M:%S %l: %v");

  LearnedFile learned(config.state_dir, config.server.cache.policy);
  server::Options options = config.server;
  options.cache.policy_options.learned = learned.text();
  std::jthread watchdog;  // Outlives the proxy, whose destructor waits for the disk.
  server::Server proxy(std::move(options), clock);
  std::optional<admin::AdminServer> admin;
  if (config.admin) admin.emplace(*config.admin, proxy);
  announce(proxy, admin);

  for (net::Time last_save = clock.now(); !told_to_stop(&save_check_interval);) {
    if (std::chrono::abs(clock.now() - last_save) < save_interval) continue;
    learned.save(proxy.learned());
    last_save = clock.now();
  }
  admin.reset();
  proxy.drain();
  spdlog::info("draining: finishing the requests under way; signal again to cut them");
  while (!proxy.drained() && !told_to_stop(&drain_check_interval)) {
  }
  watchdog = std::jthread(exit_if_stuck, 2 * config.server.disk_timeout);
  learned.save(proxy.learned());
  spdlog::info("stopped");
}

Command serve_command() {
  return {.name = "serve",
          .summary = "Run the proxy",
          .parameters = {{"-c,--config", "FILE", "A YAML file; without one, the defaults apply"}},
          .examples = {"tollgate serve", "tollgate serve --config conf/example.yaml"},
          .run = [](const Arguments& arguments) {
            const conf::Config config = load_and_warn(arguments.text("--config"));
            hold_signals();
            serve(config, net::SystemClock());
          }};
}

}  // namespace tollgate::cli
