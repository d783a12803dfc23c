#include <fmt/core.h>
#include <nlohmann/json.hpp>

#include "tools/cli/admin_client.h"

namespace tollgate::cli {

namespace {

using Json = nlohmann::ordered_json;

std::string describe(const Json& found) {
  const auto text = [&found](const char* name) { return found.at(name).get<std::string>(); };
  if (!found.at("stored").get<bool>()) {
    return fmt::format("Not stored ({}): {}\n{}{}", text("reason"), text("explanation"),
                       text("advice"), text("advice").empty() ? "" : "\n");
  }
  std::string lines;
  for (const Json& copy : found.at("copies")) {
    const char* age = copy.at("fresh").get<bool>() ? "fresh" : "stale";
    lines += fmt::format(
        "Stored: status {}, {} of {}, {} s old, {}\n", copy.at("status").get<int>(),
        conf::format_size(copy.at("held_bytes").get<double>()),
        conf::format_size(copy.at("length").get<double>()),
        copy.at("age_seconds").get<std::int64_t>(),
        copy.at("checked").get<bool>() ? "checked with the store for each request" : age);
  }
  return lines;
}

void look_up(const Arguments& arguments) {
  const auto url = arguments.text("URL");
  if (!url) throw conf::Error("give a URL");
  const Json found = AdminClient(arguments).call("GET", "/api/lookup", "url", *url);
  print(arguments.has("--json") ? found.dump(2) + '\n' : describe(found));
}

}  // namespace

Command lookup_command() {
  return {.name = "lookup",
          .summary = "Ask the running proxy whether a URL is stored, and if not, why",
          .parameters = AdminClient::with_own({{"URL", "TEXT", "The URL"}}),
          .examples = {"tollgate lookup https://data.example.com/a.parquet"},
          .run = look_up};
}

}  // namespace tollgate::cli
