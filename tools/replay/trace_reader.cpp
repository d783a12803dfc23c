#include "tools/replay/trace_reader.h"

#include <boost/unordered/unordered_flat_map.hpp>
#include <fmt/format.h>
#include <xxhash.h>

#include "conf/values.h"
#include "proxy/http/syntax.h"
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
    const auto record = line.size() < longest_line ? parse_squid_line(line) : std::nullopt;
    if (record) {
      add_record(*record);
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
    Request* request = trace_.requests.data() + trace_.requests.size() - batch_.size();
    for (const auto& [url, was_hit] : batch_) identify(*request++, url, was_hit);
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

  void add_record(const SquidLine& record) {
    const auto host = host_of(record.url);
    if (record.method != "GET") {
      trace_.skip(Skip::method);
    } else if (record.status != 200) {
      trace_.skip(Skip::status);
    } else if (!host) {
      trace_.skip(Skip::url);
    } else if (record.bytes <= 0) {
      trace_.skip(Skip::size);
    } else {
      add_request(record, *host);
    }
  }

  void add_request(const SquidLine& record, std::string_view host) {
    if (trace_.requests.size() == most_requests) {
      throw std::runtime_error("a trace is limited to 4 billion requests");
    }
    const auto milliseconds = std::max<std::int64_t>(record.elapsed_milliseconds, 1);
    trace_.requests.push_back({.time = record.time,
                               .size = static_cast<std::uint64_t>(record.bytes),
                               .latency = static_cast<float>(milliseconds) / 1000,
                               .host = number_of_host(host)});
    batch_.emplace_back(fingerprint_of(record.url), record.was_hit());
    if (batch_.size() == batch_size) flush();
  }

  std::uint32_t number_of_host(std::string_view host) {
    lower_host_.assign(host);
    for (char& c : lower_host_) c = http::to_lower(c);
    const auto [entry, is_new] =
        hosts_.try_emplace(fingerprint_of(lower_host_), static_cast<std::uint32_t>(hosts_.size()));
    if (is_new) trace_.hosts.push_back(lower_host_);
    return entry->second;
  }

  void identify(Request& request, const Fingerprint& url, bool was_hit) {
    const auto number = static_cast<std::uint32_t>(objects_.size());
    const auto [entry, is_new] = objects_.try_emplace(url, Object{.number = number});
    Object& object = entry->second;
    // The bytes of a hit include different headers, and its latency is not the origin's.
    if (is_new || !was_hit) {
      object.size = request.size;
      object.latency = request.latency;
    }
    request.object = object.number;
    request.size = object.size;
    request.latency = object.latency;
  }

  Trace trace_;
  boost::unordered_flat_map<Fingerprint, Object, Fingerprint::Hash> objects_;
  boost::unordered_flat_map<Fingerprint, std::uint32_t, Fingerprint::Hash> hosts_;
  std::vector<std::pair<Fingerprint, bool>> batch_;
  std::string lower_host_;
};

std::string_view guess_format(std::string_view line) {
  if (line.starts_with("PK\x03\x04")) return "a zip archive: unpack it first";
  if (line.starts_with('{') || line.starts_with('[')) return "JSON";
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
