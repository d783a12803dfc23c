#include <fmt/core.h>
#include <nlohmann/json.hpp>

#include "tools/cli/admin_client.h"

namespace tollgate::cli {

namespace {

void purge(const Arguments& arguments) {
  std::vector<std::pair<std::string_view, std::string>> targets;
  for (const auto& [parameter, kind] : {std::pair("URL", "url"),
                                        {"--url", "url"},
                                        {"--prefix", "prefix"},
                                        {"--domain", "domain"}}) {
    for (const std::string& value : arguments.all(parameter)) targets.emplace_back(kind, value);
  }
  if (targets.empty()) throw conf::Error("give a URL, --prefix or --domain");

  const AdminClient admin(arguments);
  std::uint64_t count = 0;
  for (const auto& [kind, value] : targets) {
    try {
      const nlohmann::ordered_json answer = admin.call("POST", "/api/purge", kind, value);
      const auto purged = answer.at("purged").get<std::uint64_t>();
      count += purged;
      if (purged == 0 && kind != "domain" && value.find('*') != std::string::npos)
        warn("* is plain text in a URL; to purge a folder, give its URL to --prefix");
      for (const std::string& node : answer.value("unreached", std::vector<std::string>())) {
        warn(node + " could not be reached, and will purge before it serves again");
      }
    } catch (const conf::Error& error) {
      throw conf::Error(
          fmt::format("{}: {} ({} purged before it)", conf::quote(value), error.what(), count));
    }
  }
  print(arguments.has("--json")
            ? fmt::format("{{\"purged\": {}}}\n", count)
            : fmt::format("Purged {} response{}\n", count, count == 1 ? "" : "s"));
}

}  // namespace

Command purge_command() {
  return {.name = "purge",
          .summary = "Remove responses from the running proxy's cache",
          .parameters = AdminClient::with_own(
              {{"URL", "TEXT", "URLs to remove, each with all of its variants"},
               {"--url", "URL", "The same"},
               {"--prefix", "URL", "Remove every URL that begins so"},
               {"--domain", "HOST",
                "Remove all of a host; * stands for any text, as in an origin rule"}}),
          .examples = {"tollgate purge https://data.example.com/a.parquet",
                       "tollgate purge --prefix https://data.example.com/2025/",
                       "tollgate purge --domain '*.example.com'"},
          .run = purge};
}

}  // namespace tollgate::cli
