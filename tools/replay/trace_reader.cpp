#include "tools/replay/trace_reader.h"

#include <boost/unordered/unordered_flat_map.hpp>
#include <fmt/format.h>
#include <xxhash.h>

#include "conf/values.h"
#include "proxy/http/syntax.h"
#include "tools/replay/json_line.h"
#include "tools/replay/line_reader.h"
#include "tools/replay/squid_line.h"

namespace tollgate::replay {

namespace {

constexpr std::size_t longest_quotation = 160;
constexpr std::size_t most_requests = std::numeric_limits<std::uint32_t>::max() - 1;
/// Objects are looked up this many at a time, so that their cache misses overlap.
constexpr std::size_t batch_size = 1024;

/// Stands for a URL, which is then not kept. With 128 bits, two do not collide in practice.
struct Fingerprint {
  std::uint64_t low;
  std::uint64_t high;

  bool operator==(const Fingerprint&) const = default;

  struct Hash {
    using is_avalanching = void;
    std::size_t operator()(const Fingerprint& fingerprint) const { return fingerprint.low; }
  };
};

Fingerprint fingerprint_of(std::string_view text) {
  const XXH128_hash_t hash = XXH3_128bits(text.data(), text.size());
  return {.low = hash.low64, .high = hash.high64};
}

class TraceBuilder {
 public:
  void add_line(std::string_view line, const std::string& file, std::uint64_t number) {
    ++trace_.lines;
    const bool fits = line.size() < longest_line;
    if (const auto record = fits ? parse_squid_line(line) : std::nullopt) {
      add_record(*record);
    } else if (const auto json = fits ? parse_json_line(line) : std::nullopt) {
      add_record(*json);
    } else if (http::trim(line).empty()) {
      trace_.skip(Skip::blank);
    } else {
      trace_.skip(Skip::unreadable);
      if (!trace_.first_unreadable) {
        trace_.first_unreadable = {file, number,
                                   std::string(line.substr(0, longest_quotation + 1))};
      }
    }
  }

  Trace& flush() {
    std::size_t index = trace_.requests.size() - batch_.size();
    for (const Pending& pending : batch_) identify(index++, pending);
    batch_.clear();
    trace_.objects = static_cast<std::uint32_t>(objects_.size());
    return trace_;
  }

 private:
  struct Object {
    std::uint64_t size;
    float latency;
    std::uint32_t number;
  };

  /// A request whose object has not been looked up yet.
  struct Pending {
    Fingerprint name;
    bool was_hit;
    std::optional<Part> part;
  };

  /// Counts the line as skipped if it is not a request.
  bool is_request(std::string_view method, bool succeeded, bool has_host, bool has_bytes) {
    if (method != "GET") {
      trace_.skip(Skip::method);
    } else if (!succeeded) {
      trace_.skip(Skip::status);
    } else if (!has_host) {
      trace_.skip(Skip::url);
    } else if (!has_bytes) {
      trace_.skip(Skip::size);
    } else {
      return true;
    }
    return false;
  }

  void add_record(const SquidLine& record) {
    const auto host = host_of(record.url);
    if (!is_request(record.method, record.status == 200, host.has_value(), record.bytes > 0))
      return;
    add_request({.time = record.time,
                 .size = static_cast<std::uint64_t>(record.bytes),
                 .latency = to_latency(record.elapsed_milliseconds),
                 .host = number_of_host(*host)},
                {.name = fingerprint_of(record.url), .was_hit = record.was_hit()});
  }

  void add_record(const JsonLine& record) {
    const auto host = host_of(record.url);
    if (!is_request(record.method, record.status == 200 || record.status == 206, host.has_value(),
                    !record.ranges.empty()))
      return;
    if (!record.cacheable) {
      trace_.skip(Skip::uncacheable);
      return;
    }
    const std::uint32_t number = number_of_host(*host);
    if (record.rate) trace_.logged_rates[number] = record.rate;
    for (const rules::ByteRange& range : record.ranges) {
      add_request({.time = record.time,
                   .size = range.size(),
                   .latency = to_latency(record.elapsed_milliseconds),
                   .host = number},
                  {.name = fingerprint_of(record.url + record.object),
                   .was_hit = record.was_hit,
                   .part = Part{.offset = range.begin, .version = record.version}});
    }
  }

  static float to_latency(std::int64_t milliseconds) {
    return static_cast<float>(std::max<std::int64_t>(milliseconds, 1)) / 1000;
  }

  void add_request(const Request& request, const Pending& pending) {
    if (trace_.requests.size() == most_requests)
      throw std::runtime_error("a trace is limited to 4 billion requests");
    trace_.requests.push_back(request);
    batch_.push_back(pending);
    if (batch_.size() == batch_size) flush();
  }

  std::uint32_t number_of_host(std::string_view host) {
    lower_host_.assign(host);
    for (char& c : lower_host_) c = http::to_lower(c);
    const auto [entry, is_new] =
        hosts_.try_emplace(fingerprint_of(lower_host_), static_cast<std::uint32_t>(hosts_.size()));
    if (is_new) {
      trace_.hosts.push_back(lower_host_);
      trace_.logged_rates.emplace_back();
    }
    return entry->second;
  }

  void identify(std::size_t index, const Pending& pending) {
    Request& request = trace_.requests[index];
    const auto number = static_cast<std::uint32_t>(objects_.size());
    const auto [entry, is_new] = objects_.try_emplace(pending.name, Object{.number = number});
    Object& object = entry->second;
    // The bytes of a hit include different headers, and its latency is not the origin's.
    if (is_new || !pending.was_hit) {
      object.size = request.size;
      object.latency = request.latency;
    }
    request.object = object.number;
    request.latency = object.latency;
    if (!pending.part) request.size = object.size;
    if (!pending.part && !trace_.is_ranged()) return;

    // Beside ranges, a Squid line is a request for the whole of a version that its size names.
    std::vector<Part>& parts = trace_.parts;
    while (parts.size() <= index) parts.push_back({.version = trace_.requests[parts.size()].size});
    if (pending.part) parts.back() = *pending.part;
  }

  Trace trace_;
  boost::unordered_flat_map<Fingerprint, Object, Fingerprint::Hash> objects_;
  boost::unordered_flat_map<Fingerprint, std::uint32_t, Fingerprint::Hash> hosts_;
  std::vector<Pending> batch_;
  std::string lower_host_;
};

std::string_view guess_format(std::string_view line) {
  if (line.starts_with("PK\x03\x04")) return "a zip archive: unpack it first";
  if (line.starts_with('{') || line.starts_with('['))
    return "JSON, but not the kind that Tollgate's json_log writes";
  if (line.find("] \"") != std::string_view::npos) {
    return "the common or combined format, which has no latencies";
  }
  return "";
}

[[noreturn]] void refuse_empty(const Trace& trace, const std::string& files) {
  std::string found = trace.lines == 0
                          ? "it is empty"
                          : fmt::format("{} line{} skipped ({})", trace.lines,
                                        trace.lines == 1 ? "" : "s", describe_skipped(trace));
  for (const std::string& warning : trace.warnings) found += "\n  " + warning;
  if (trace.first_unreadable) {
    found += "\n  " + describe(*trace.first_unreadable);
    const std::string_view format = guess_format(trace.first_unreadable->text);
    if (!format.empty()) found += fmt::format("\n  that looks like {}", format);
  }
  throw std::runtime_error(fmt::format(
      "no requests in {}: {}\n  a request is a GET with status 200 in Squid's native log format, "
      "such as\n  1767600000.100 120 192.0.2.10 TCP_MISS/200 5300 GET http://data.example/a - "
      "HIER_DIRECT/198.51.100.7 -",
      files, found));
}

}  // namespace

Trace read_trace(const std::vector<std::string>& paths, std::size_t most_hosts,
                 Progress& progress) {
  TraceBuilder builder;
  std::vector<std::string> names;
  std::vector<std::string> barren;
  for (const std::string& path : paths) {
    const std::string& name = names.emplace_back(path == "-" ? "standard input" : path);
    const std::size_t before = builder.flush().requests.size();
    std::uint64_t number = 0;
    progress.begin("reading " + name);
    const std::string problem = read_lines(
        path, {.on_line = [&](std::string_view line) { builder.add_line(line, name, ++number); },
               .on_progress = [&](double share) { progress.show(share); }});
    Trace& so_far = builder.flush();
    if (!problem.empty()) {
      so_far.warnings.push_back(fmt::format("{}: {} after {} lines", name, problem, number));
    }
    if (so_far.requests.size() == before) barren.push_back(name);
  }
  progress.clear();

  Trace trace = std::move(builder.flush());
  if (trace.requests.empty()) refuse_empty(trace, fmt::to_string(fmt::join(names, ", ")));
  // Among rotated logs an empty one is usual, and no reason to refuse the rest.
  for (const std::string& name : barren) trace.warnings.push_back(name + ": no requests");
  trace.rank_hosts(most_hosts);
  return trace;
}

std::string describe_skipped(const Trace& trace) {
  std::vector<std::string> parts;
  for (std::size_t reason = 0; reason < skip_names.size(); ++reason) {
    if (trace.skipped[reason] == 0) continue;
    parts.push_back(fmt::format("{} {}", skip_names[reason], trace.skipped[reason]));
  }
  return fmt::to_string(fmt::join(parts, ", "));
}

std::string describe(const UnreadableLine& line) {
  return fmt::format("the first unreadable line is line {} of {}: {}", line.number, line.file,
                     conf::quote(line.text, longest_quotation));
}

}  // namespace tollgate::replay
