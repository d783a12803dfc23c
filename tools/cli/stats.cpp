#include <fmt/format.h>
#include <nlohmann/json.hpp>

#include "proxy/admin/routes.h"
#include "proxy/sql/database.h"
#include "tools/cli/command.h"

namespace tollgate::cli {

namespace {

using Json = nlohmann::ordered_json;
using ledger::Heading;
using ledger::Tally;
using Row = std::vector<std::string>;

struct Report {
  /// The name of each column that the rows are grouped by, and where its text is.
  std::vector<std::pair<std::string, std::string Heading::*>> groups;
  std::vector<std::pair<Heading, Tally>> rows;
  Tally total;
};

std::string parse_date(std::string_view text) {
  const std::string day = std::string(text) + (text.size() == sizeof "2026-01" - 1 ? "-01" : "");
  const auto number = [&day](std::size_t at, std::size_t size) {
    return static_cast<unsigned>(
        http::parse_digits(day.substr(std::min(at, day.size()), size)).value_or(0));
  };
  const std::chrono::year_month_day date(std::chrono::year(static_cast<int>(number(0, 4))),
                                         std::chrono::month(number(5, 2)),
                                         std::chrono::day(number(8, 2)));
  if (date.ok() && ledger::format_day(date) == day) return std::string(text);
  throw conf::Error(conf::quote(text) +
                    " is not a day such as 2026-01-15, or a month such as 2026-01");
}

ledger::Lines read_ledger(const std::filesystem::path& file, const ledger::Question& question) {
  if (access(file.c_str(), R_OK) != 0) {
    const std::error_code error = net::last_error();
    throw std::runtime_error(fmt::format(
        "cannot read the ledger {}: {}; give the proxy's --config, and run this as its user",
        file.string(), error.message()));
  }
  try {
    return ledger::Book(file, ledger::Book::Mode::read).sum(question);
  } catch (const sql::DatabaseError& error) {
    throw std::runtime_error(
        fmt::format("cannot read the ledger {}: {}", file.string(), error.what()));
  }
}

Report make_report(const Arguments& arguments) {
  using Period = ledger::Question::Period;
  static constexpr auto choices = std::to_array<std::string_view>(
      {"day", "month", "provider", "domain", "reason", "partition"});
  std::vector<std::string> by = arguments.list("--by", conf::parse_choice, choices, "grouping");
  if (by.empty()) by = {"month", "provider"};
  const auto wants = [&by](std::string_view name) { return std::ranges::count(by, name) > 0; };
  ledger::Question question{.by_provider = wants("provider"),
                            .by_domain = wants("domain"),
                            .by_reason = wants("reason"),
                            .by_partition = wants("partition")};
  arguments.read("--from", question.from, parse_date);
  arguments.read("--to", question.to, parse_date);
  if (question.from > question.to + '~') throw conf::Error("--from is after --to");

  Report report;
  if (wants("day") || wants("month")) {
    question.period = wants("day") ? Period::day : Period::month;
    report.groups.emplace_back(wants("day") ? "day" : "month", &Heading::day);
  }
  if (question.by_provider) report.groups.emplace_back("provider", &Heading::provider);
  if (question.by_domain) report.groups.emplace_back("domain", &Heading::domain);
  if (question.by_reason) report.groups.emplace_back("reason", &Heading::reason);
  if (question.by_partition) report.groups.emplace_back("partition", &Heading::partition);

  for (const auto& line :
       read_ledger(load_and_warn(arguments.text("--config")).server.ledger, question)) {
    report.rows.emplace_back(line);
    report.total += line.second;
  }
  std::ranges::stable_sort(report.rows, {}, [](const auto& row) {
    return std::pair(std::string_view(row.first.day), -row.second.spent_usd);
  });
  return report;
}

Json to_json(const Report& report, const Heading& heading, const Tally& tally) {
  Json json;
  for (const auto& [name, member] : report.groups) json[name] = heading.*member;
  json.update(admin::to_json(tally));
  return json;
}

std::string as_json(const Report& report) {
  Json rows = Json::array();
  for (const auto& [heading, tally] : report.rows) rows.push_back(to_json(report, heading, tally));
  return Json{{"rows", rows}, {"total", admin::to_json(report.total)}}.dump(
             2, ' ', false, Json::error_handler_t::replace) +
         '\n';
}

/// A spreadsheet would run text that begins like a formula, and a client chooses the domains.
std::string csv_field(const Json& value) {
  if (!value.is_string()) return value.is_null() ? "" : value.dump();
  const auto text = value.get<std::string>();
  std::string field = text.find_first_of("=+-@\t\r") == 0 ? "\"'" : "\"";
  for (const char c : text) field.append(c == '"' ? 2 : 1, c);
  return field + '"';
}

std::string as_csv(const Report& report) {
  Row names;
  const Json blank = to_json(report, {}, {});
  for (const auto& member : blank.items()) names.push_back(member.key());
  std::string text = fmt::format("{}\r\n", fmt::join(names, ","));
  for (const auto& [heading, tally] : report.rows) {
    Row fields;
    for (const Json& value : to_json(report, heading, tally)) fields.push_back(csv_field(value));
    text += fmt::format("{}\r\n", fmt::join(fields, ","));
  }
  return text;
}

std::string dollars(double amount) {
  const bool tiny = amount != 0 && std::abs(amount) < 0.01;
  return fmt::format("{}${:.{}f}", amount < 0 ? "-" : "", std::abs(amount), tiny ? 6 : 2);
}

Row figures(Row row, const Tally& tally) {
  const auto size = [](std::uint64_t bytes) {
    return conf::format_size(static_cast<double>(bytes));
  };
  const auto percent = [](std::optional<double> ratio) {
    return ratio ? fmt::format("{:.1f}%", 100 * *ratio) : "-";
  };
  const auto ratios = tally.ratios();
  row.insert(row.end(),
             {std::to_string(tally.requests), percent(ratios.front().value),
              size(tally.delivered_bytes), size(tally.fetched_bytes), dollars(tally.spent_usd),
              dollars(tally.saved_usd), percent(ratios.back().value)});
  return row;
}

std::string as_table(const Report& report) {
  if (report.rows.empty()) return "The ledger has no traffic for that time.\n";
  std::vector<Row> rows(1);
  for (const auto& group : report.groups) rows.front().push_back(group.first);
  rows.front().insert(rows.front().end(),
                      {"requests", "hits", "delivered", "fetched", "spent", "saved", "of bill"});
  for (const auto& [heading, tally] : report.rows) {
    Row labels;
    for (const auto& group : report.groups) labels.push_back(heading.*group.second);
    rows.push_back(figures(std::move(labels), tally));
  }
  rows.push_back(figures(Row(report.groups.size()), report.total));
  rows.back().front() = "total";
  return format_table(rows, report.groups.size());
}

void print_ledger(const Arguments& arguments) {
  arguments.exclude("--json", "--csv");
  const Report report = make_report(arguments);
  if (arguments.has("--json")) {
    print(as_json(report));
  } else {
    print(arguments.has("--csv") ? as_csv(report) : as_table(report));
  }
}

}  // namespace

Command stats_command() {
  return {.name = "stats",
          .summary = "Print the ledger of dollars saved and spent",
          .parameters = {{"-c,--config", "FILE", "The proxy's configuration, for its state_dir"},
                         {"--by", "LIST",
                          "Any of day, month, provider, domain, reason and partition "
                          "(default: month,provider)"},
                         {"--from", "DATE", "The first day or month, in UTC"},
                         {"--to", "DATE", "The last"},
                         {"--json", "", "Print JSON"},
                         {"--csv", "", "Print CSV"}},
          .examples = {"tollgate stats", "tollgate stats --by domain --from 2026-01 --to 2026-03",
                       "tollgate stats --by day,provider --csv > savings.csv"},
          .run = print_ledger};
}

}  // namespace tollgate::cli
