#include "conf/config.h"

#include <array>
#include <cstdlib>

#include <fmt/core.h>
#include <sched.h>

#include "conf/prices.h"
#include "policies/forecaster.h"

namespace tollgate::conf {

namespace {

using Value = const Setting&;

constexpr std::uint16_t proxy_port = 3128;
constexpr std::uint16_t admin_port = 3129;
constexpr std::uint16_t dns_port = 53;
constexpr std::uint64_t most_workers = 256;
constexpr std::uint64_t most_connections = 10'000'000;
constexpr std::uint64_t widest_window = 10'000'000;
constexpr std::uint64_t default_disk = std::uint64_t{10} << 30;
constexpr std::uint64_t smallest_useful_tier = 8192;
constexpr std::size_t most_patterns = 10'000;

std::size_t usable_cores() {
  cpu_set_t cores;
  if (sched_getaffinity(0, sizeof cores, &cores) != 0) return 1;
  return std::min<std::size_t>(CPU_COUNT(&cores), most_workers);
}

std::filesystem::path default_state_dir() {
  const char* state_home = secure_getenv("XDG_STATE_HOME");
  if (state_home != nullptr && state_home[0] == '/') {
    return std::filesystem::path(state_home) / "tollgate";
  }
  const char* home = secure_getenv("HOME");
  if (home == nullptr || home[0] != '/') return "/var/lib/tollgate";
  return std::filesystem::path(home) / ".local/state/tollgate";
}

net::SocketAddress parse_address(std::string_view text, std::optional<std::uint16_t> port) {
  if (const auto endpoint = net::Endpoint::parse(text, port)) {
    const auto ip = endpoint->host == "localhost" ? net::IpAddress::loopback()
                                                  : net::IpAddress::parse(endpoint->host);
    if (ip) return {.ip = *ip, .port = endpoint->port};
  }
  throw Error(
      fmt::format("{0} is not an IP address and port such as 127.0.0.1:{1} or \"[::1]:{1}\"",
                  quote(text), port.value_or(proxy_port)));
}

net::Endpoint parse_endpoint(std::string_view text) {
  auto endpoint = net::Endpoint::parse(text);
  if (endpoint && endpoint->port != 0) return std::move(*endpoint);
  throw Error(quote(text) + " is not a host and port such as 127.0.0.1:9000");
}

net::Network parse_network(std::string_view text) {
  if (const auto network = net::Network::parse(text)) return *network;
  throw Error(quote(text) + " is not a network such as 10.0.0.0/8 or fd00::/8");
}

std::string parse_pattern(std::string_view text) {
  if (const auto literal = net::IpAddress::parse(text)) return literal->to_string();
  if (text.ends_with('.')) text.remove_suffix(1);
  if (text.starts_with('.')) throw Error("for subdomains, write " + quote("*" + std::string(text)));
  std::string probe(text);
  std::ranges::replace(probe, '*', 'x');
  const auto endpoint = net::Endpoint::parse(probe + ":1");
  if (!endpoint) {
    throw Error(quote(text) + " is not a host pattern; write a name such as \"*.example.com\", " +
                "with no scheme, port or path, and several as a list in [ ]");
  }
  return text.starts_with('[') ? endpoint->host : http::to_lower(text);
}

/// Fills a Config from a file, one function a section.
class Reader {
 public:
  explicit Reader(Config& config) : config_(config), server_(config.server) {}

  void read(Value document) {
    cost::PriceList& prices = server_.origins.prices;
    document.read({
        {"allow_clients", [&](Value value) { read_clients(value); }},
        {"listen", [&](Value value) { read_listen(value); }},
        {"admin", [&](Value value) { read_admin(value); }},
        {"workers", [&](Value value) { read_workers(value); }},
        {"max_connections",
         [&](Value value) {
           server_.max_connections = value.as(parse_count, 1, most_connections);
         }},
        {"connect_ports", [&](Value value) { read_connect_ports(value); }},
        {"dns_servers", [&](Value value) { read_dns_servers(value); }},
        {"timeouts", [&](Value value) { read_timeouts(value); }},
        {"state_dir", [&](Value value) { read_state_dir(value); }},
        {"access_log", [&](Value value) { read_access_log(value); }},
        {"json_log", [&](Value value) { read_json_log(value); }},
        {"cache", [&](Value value) { read_cache(value); }},
        {"providers", [&](Value value) { read_providers(value, prices); }},
        {"default_price", [&](Value value) { prices.set_default(read_price(value, prices)); }},
        {"origins",
         [&](Value value) {
           for (Value rule : value.items()) read_rule(rule);
         }},
    });
  }

 private:
  void warn(Value value, std::string_view problem) {
    config_.warnings.push_back(value.remark(problem));
  }

  void warn_if_tiny(Value value, std::uint64_t bytes) {
    if (bytes > 0 && bytes < smallest_useful_tier)
      warn(value, "too small to be of use; is the unit missing?");
  }

  void read_clients(Value list) {
    for (Value item : list.items()) server_.access.clients.push_back(item.as(parse_network));
  }

  void read_listen(Value list) {
    server_.listen.clear();
    for (Value item : list.items()) {
      const net::SocketAddress address = item.as(parse_address, std::nullopt);
      if (address.port != 0 && std::ranges::count(server_.listen, address) > 0) {
        item.fail("this address is listed twice");
      }
      if (!address.ip.is_loopback() && server_.access.clients.empty()) {
        warn(item, "only loopback clients are served until allow_clients lists other networks");
      }
      server_.listen.push_back(address);
    }
    if (server_.listen.empty()) list.fail("give an address such as 127.0.0.1:3128");
  }

  void read_admin(Value value) {
    config_.admin.reset();
    if (value.is_off()) return;
    const net::SocketAddress address = value.as(parse_address, std::nullopt);
    if (address.port != 0 && std::ranges::count(server_.listen, address) > 0) {
      value.fail("the proxy listens there; choose another port");
    }
    config_.admin = address;
  }

  void read_workers(Value value) {
    if (http::equals_ignoring_case(value.text(), "auto")) return;
    server_.workers = value.as(parse_count, 1, most_workers);
  }

  void read_connect_ports(Value list) {
    for (Value item : list.items()) {
      const auto port = item.as(parse_count, 1, std::numeric_limits<std::uint16_t>::max());
      server_.access.connect_ports.push_back(static_cast<std::uint16_t>(port));
    }
  }

  void read_dns_servers(Value list) {
    for (Value item : list.items()) {
      server_.origin.dns_servers.push_back(item.as(parse_address, dns_port));
    }
  }

  void read_timeouts(Value table) {
    const auto into = [](net::Duration& target) {
      return [&target](Value value) { target = value.as(parse_duration); };
    };
    table.read({
        {"client_idle", into(server_.client.idle)},
        {"client_head", into(server_.client.head)},
        {"client", into(server_.client.transfer)},
        {"connect", into(server_.origin.connect_timeout)},
        {"origin", into(server_.origin.timeout)},
        {"origin_idle", into(server_.origin.idle_timeout)},
        {"shared_fetch", into(server_.shared_fetch_timeout)},
        {"shared_range", into(server_.shared_range_timeout)},
        {"disk", into(server_.disk_timeout)},
        {"tunnel_idle", into(server_.tunnel_idle_timeout)},
        {"drain", into(server_.drain_timeout)},
    });
  }

  void read_state_dir(Value value) {
    config_.state_dir = value.path();
    server_.access_log = config_.state_dir / "access.log";
  }

  void read_access_log(Value value) {
    if (value.is_off()) {
      server_.access_log.reset();
    } else if (!http::is_one_of(value.text(), {"on", "yes", "true"})) {
      server_.access_log = value.path();
    }
  }

  void read_json_log(Value value) {
    if (value.is_off()) return;
    const bool unnamed = http::is_one_of(value.text(), {"on", "yes", "true"});
    server_.json_log = unnamed ? config_.state_dir / "access.jsonl" : value.path();
    if (server_.json_log == server_.access_log)
      value.fail("access_log is the same file; choose another");
  }

  void read_cache(Value table) {
    store::Options& cache = server_.cache;
    table.read({
        {"memory",
         [&](Value value) {
           cache.memory = value.as(parse_size);
           warn_if_tiny(value, cache.memory);
         }},
        {"disk",
         [&](Value value) {
           cache.disk = value.is_off() ? 0 : value.as(parse_size);
           warn_if_tiny(value, cache.disk);
         }},
        {"policy",
         [&](Value value) {
           cache.policy = value.as(parse_choice, policies::policy_names(), "policy");
         }},
        {"window",
         [&](Value value) {
           if (http::equals_ignoring_case(value.text(), "forecast")) return;
           cache.policy_options.window = value.as(parse_count, 0, widest_window);
         }},
        {"weights",
         [&](Value value) {
           try {
             cache.policy_options.forecaster = policies::read_forecaster(value.path());
           } catch (const mlp::Error& error) {
             value.fail(error.what());
           }
         }},
    });
  }

  void read_rule(Value table) {
    static constexpr auto stores = std::to_array<std::string_view>({"s3", "gcs", "azure"});
    constexpr std::string_view no_tls = "has no effect: this version tunnels all HTTPS untouched";
    rules::OriginRule rule;
    table.read({
        {"match", [&](Value value) { rule.match = read_patterns(value); }},
        {"price", [&](Value value) { rule.tariff = read_price(value, server_.origins.prices); }},
        {"connect_to", [&](Value value) { rule.connect_to = value.as(parse_endpoint); }},
        {"cache", [&](Value value) { rule.cache = value.boolean(); }},
        {"lifetime",
         [&](Value value) {
           if (!rule.cache) value.fail("has no meaning beside 'cache: off'; remove one of the two");
           rule.lifetime = value.text() == "0" || value.text() == "0s"
                               ? std::chrono::seconds(0)
                               : std::chrono::ceil<std::chrono::seconds>(value.as(parse_duration));
         }},
        {"store",
         [&](Value value) {
           value.as(parse_choice, stores, "store");
           warn(value, "has no effect: this version does not cache private objects");
         }},
        {"intercept",
         [&](Value value) {
           if (value.boolean()) warn(value, no_tls);
         }},
        {"ca_file", [&](Value value) { warn(value, no_tls); }},
    });
    if (rule.match.empty()) table.fail("each rule needs match, with one host pattern or a list");
    server_.origins.rules.push_back(std::move(rule));
  }

  std::vector<std::string> read_patterns(Value list) {
    std::vector<std::string> patterns;
    for (Value item : list.items()) {
      if (++pattern_count_ > most_patterns) item.fail("the rules are limited to 10,000 patterns");
      patterns.push_back(item.as(parse_pattern));
    }
    return patterns;
  }

  Config& config_;
  server::Options& server_;
  std::size_t pattern_count_ = 0;
};

}  // namespace

Config load_config(const std::optional<std::filesystem::path>& file) {
  Config config{.admin = {{.ip = net::IpAddress::loopback(), .port = admin_port}},
                .state_dir = default_state_dir()};
  config.server.listen = {{.ip = net::IpAddress::loopback(), .port = proxy_port}};
  config.server.workers = usable_cores();
  config.server.access_log = config.state_dir / "access.log";
  config.server.cache.disk = default_disk;
  if (file) Reader(config).read(Setting::load(*file));
  config.server.cache.folder = config.state_dir / "cache";
  return config;
}

}  // namespace tollgate::conf
