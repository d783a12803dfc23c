#include <cmath>

#include <fmt/format.h>

#include "tools/cli/command.h"
#include "tools/replay/live.h"
#include "tools/replay/report.h"
#include "tools/replay/simulator.h"
#include "tools/replay/trace_reader.h"

namespace tollgate::cli {

namespace {

using namespace replay;

constexpr std::uint64_t largest_count = std::numeric_limits<std::uint32_t>::max();

/// Bytes, or a percentage of the trace's unique bytes.
struct Size {
  std::uint64_t bytes = 0;
  std::optional<double> percent;

  static Size parse(std::string_view text) {
    if (text.ends_with('%')) return {.percent = conf::parse_percentage(text)};
    return {.bytes = conf::parse_size(text)};
  }

  [[nodiscard]] std::uint64_t capacity(const Trace& trace) const {
    if (!percent) return bytes;
    // In millionths of a percent, the product is exact and so rounds down rightly.
    const long double product =
        static_cast<long double>(trace.unique_bytes) * std::llround(*percent * 1e6);
    return static_cast<std::uint64_t>(std::min(product / 1e8L, 0x1p62L));
  }
};

net::Endpoint parse_proxy(std::string_view text) {
  if (text.starts_with("http://")) text.remove_prefix(std::string_view("http://").size());
  if (text.ends_with('/')) text.remove_suffix(1);
  if (auto endpoint = net::Endpoint::parse(text)) return std::move(*endpoint);
  throw conf::Error(conf::quote(text) + " is not a host and port such as 127.0.0.1:3128");
}

/// The command line, checked in full before any trace is read.
struct Plan {
  explicit Plan(const Arguments& arguments);

  conf::Config config;
  std::vector<std::string> policies;
  std::vector<Size> sizes;
  std::vector<double> rates;
  std::size_t most_hosts = all_hosts;
  bool lifetimes_from_trace = false;
  std::chrono::duration<double> lifetime{Experiment::default_lifetime};
  bool live = false;
  std::optional<net::Endpoint> proxy;
};

Plan::Plan(const Arguments& arguments)
    : config(conf::load_config(arguments.text("--config"))), live(arguments.has("--live")) {
  arguments.exclude("--config", "--rates");
  arguments.exclude("--live", "--proxy");

  std::vector<std::string_view> names = policies::policy_names();
  names.insert(names.end(), yardsticks.begin(), yardsticks.end());
  policies = arguments.list("--policy", conf::parse_choice, names, "policy");
  for (const std::string& policy : policies) {
    if (live && std::ranges::count(yardsticks, policy) > 0) {
      throw conf::Error(
          fmt::format("--policy: {} can only be simulated; leave out --live", policy));
    }
  }
  if (policies.empty() && live) policies = {config.server.cache.policy};
  if (policies.empty()) policies.assign(names.begin(), names.end());

  sizes = arguments.list("--size", Size::parse);
  if (sizes.empty()) sizes = {{.percent = 1}, {.percent = 10}};
  rates = arguments.list("--rates", conf::parse_dollars);
  arguments.read("--top-domains", most_hosts, conf::parse_count, 1, largest_count);
  arguments.read("--window", config.server.cache.policy_options.window, conf::parse_count, 0,
                 largest_count);
  lifetimes_from_trace = arguments.text("--lifetimes") == "trace";
  if (!lifetimes_from_trace) arguments.read("--lifetimes", lifetime, conf::parse_duration);
  arguments.read("--proxy", proxy, parse_proxy);
  if (proxy && (arguments.has("--policy") || arguments.has("--size"))) {
    warn("with --proxy, the policy and the size are that proxy's own");
  }
}

Pricing price_hosts(const Trace& trace, const Plan& plan) {
  std::vector<cost::SharedTariff> dealt;
  dealt.reserve(plan.rates.size());
  for (const double rate : plan.rates) {
    dealt.push_back(std::make_shared<cost::Tariff>(cost::Tariff::flat(rate)));
  }
  Pricing pricing;
  for (std::size_t rank = 0; rank < trace.hosts.size(); ++rank) {
    pricing.add_host(dealt.empty() ? plan.config.server.origins.tariff_for(trace.hosts[rank])
                                   : dealt[rank % dealt.size()]);
  }
  return pricing;
}

std::vector<Result> run_all(const Experiment& experiment, const Plan& plan, Progress& progress) {
  if (plan.proxy) {
    progress.begin("through " + plan.proxy->to_string());
    return {replay_through(experiment, *plan.proxy, progress)};
  }
  std::vector<Result> results;
  for (const Size& size : plan.sizes) {
    const std::uint64_t capacity = size.capacity(experiment.trace);
    for (const std::string& policy : plan.policies) {
      progress.begin(fmt::format("{} at {} ({} of {})", policy,
                                 conf::format_size(static_cast<double>(capacity)),
                                 results.size() + 1, plan.sizes.size() * plan.policies.size()));
      results.push_back(plan.live ? replay_live(experiment, policy, capacity, progress)
                                  : simulate(experiment, policy, capacity, progress));
    }
  }
  return results;
}

void run(const Arguments& arguments) {
  const Plan plan(arguments);
  const std::vector<std::string>& paths = arguments.all("TRACE");
  if (paths.empty()) {
    throw conf::Error(
        "name a trace file, or - for standard input; 'tollgate trace generate' makes one");
  }

  Progress progress;
  const Trace trace = read_trace(paths, plan.most_hosts, progress);
  for (const std::string& warning : trace.warnings) warn(warning);
  if (trace.first_unreadable) warn(describe(*trace.first_unreadable));

  Experiment experiment{.trace = trace,
                        .pricing = price_hosts(trace, plan),
                        .policy_options = plan.config.server.cache.policy_options,
                        .lifetime = plan.lifetime.count()};
  if (plan.lifetimes_from_trace) experiment.expiries = trace.last_request_times();
  const std::vector<Result> results = run_all(experiment, plan, progress);
  progress.clear();
  print(arguments.has("--json") ? format_json(experiment, results)
                                : format_table(experiment, results));
}

}  // namespace

Command replay_command() {
  return {
      .name = "replay",
      .summary = "Replay Squid or IRCache logs, and show what each policy would save",
      .parameters =
          {{"TRACE", "FILE",
            "Logs in Squid's native format, plain or compressed; - is standard input"},
           {"--policy", "LIST",
            fmt::format("Any of {}, {} (default: all)", fmt::join(policies::policy_names(), ", "),
                        fmt::join(yardsticks, ", "))},
           {"--size", "LIST", "Cache sizes, in bytes or percent of unique bytes (default: 1%,10%)"},
           {"--top-domains", "N", "Keep only the N most requested hosts"},
           {"-c,--config", "FILE", "Take prices from this configuration"},
           {"--rates", "LIST", "Deal these prices, in USD per GB, to the hosts in turn by rank"},
           {"--window", "N", "How many objects icloud compares (default: 1000)"},
           {"--lifetimes", "trace|DURATION",
            "How long icloud takes objects to live (default: 1d); trace uses future knowledge"},
           {"--live", "", "Send the trace over sockets through the real proxy code"},
           {"--proxy", "HOST:PORT", "Send the trace through a proxy running on this machine"},
           {"--json", "", "Print JSON"}},
      .examples =
          {"tollgate replay access.log",
           "tollgate trace generate | tollgate replay - --rates 0.12,0.02",
           "tollgate replay access.log.2.gz access.log.1 --config tollgate.yaml --size 10GiB",
           "tollgate replay access.log --policy lru,gdsf-cost --size 10% --live"},
      .run = run};
}

}  // namespace tollgate::cli
