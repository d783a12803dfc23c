#include "proxy/ledger/book.h"

#include <set>

#include <fmt/format.h>

#include "policies/partition.h"
#include "proxy/sql/database.h"

namespace tollgate::ledger {

namespace {

constexpr int busy_milliseconds = 5000;
/// A day may run this far over its domains, so that folding is not paid for on every write.
constexpr std::size_t spare_domains = 200;

/// `pattern` for each column of a tally, with its name for `{0}`, as a list.
std::string columns(std::string_view pattern) {
  std::vector<std::string> items;
  Tally::for_each_member([&](std::string_view name, auto) {
    items.push_back(fmt::format(fmt::runtime(pattern), name));
  });
  return fmt::to_string(fmt::join(items, ", "));
}

std::string adding(std::string_view source) {
  return fmt::format("INSERT INTO traffic {} ON CONFLICT DO UPDATE SET {}", source,
                     columns("{0} = {0} + excluded.{0}"));
}

std::string creating() {
  return fmt::format(
      "CREATE TABLE IF NOT EXISTS traffic(day, provider, domain, reason, partition, {}, "
      "PRIMARY KEY(day, provider, domain, reason, partition)) WITHOUT ROWID",
      columns("{0}"));
}

/// Version 1 had no partitions. This gives its lines in today's form.
std::string lines_of_version_1(std::string_view table) {
  return fmt::format("SELECT day, provider, domain, reason, '{}' AS partition, {} FROM {}",
                     policies::default_partition, columns("{0}"), table);
}

std::string upgrading() {
  return fmt::format(
      "ALTER TABLE traffic RENAME TO former; {}; INSERT INTO traffic {}; DROP TABLE former",
      creating(), lines_of_version_1("former"));
}

sql::Database open_book(const std::filesystem::path& file, Book::Mode mode) {
  if (mode == Book::Mode::read) return sql::open(file.c_str(), SQLITE_OPEN_READWRITE);
  return file.empty() ? sql::open(":memory:", SQLITE_OPEN_READWRITE) : sql::open_private(file);
}

}  // namespace

std::string format_day(std::chrono::sys_days day) {
  const std::chrono::year_month_day date(day);
  return fmt::format("{:04}-{:02}-{:02}", static_cast<int>(date.year()),
                     static_cast<unsigned>(date.month()), static_cast<unsigned>(date.day()));
}

Book::Book(const std::filesystem::path& file, Mode mode) : database_(open_book(file, mode)) {
  sqlite3_busy_timeout(database_.get(), busy_milliseconds);
  const std::uint64_t version = sql::format_version(database_.get());
  if (version > format_version) {
    throw std::runtime_error(fmt::format(
        "the ledger {} has format version {}, and this Tollgate knows only up to version {}; "
        "it was left as it is",
        file.string(), version, format_version));
  }
  if (mode == Mode::read) {
    if (version == 1)
      sql::execute(database_.get(),
                   "CREATE TEMP VIEW traffic AS " + lines_of_version_1("main.traffic"));
    return;
  }
  sql::execute(database_.get(), "PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL");
  if (version == format_version) return;
  sql::Transaction transaction(database_.get());
  // Another process may have done it meanwhile.
  if (sql::format_version(database_.get()) != version) return;
  sql::execute(database_.get(),
               fmt::format("{}; PRAGMA user_version = {}", version == 0 ? creating() : upgrading(),
                           format_version));
  transaction.commit();
}

void Book::add(const Lines& lines) {
  sql::Transaction transaction(database_.get());
  const std::string text = adding(
      fmt::format("VALUES ({0}, {0}, {0}, {0}, {0}, {1})", "CAST(? AS TEXT)", columns(":{0}")));
  sql::Statement insert(database_.get(), text.c_str());
  std::set<std::string> days;
  for (const auto& line : lines) {
    const Heading& heading = line.first;
    insert.with(heading.day, heading.provider, heading.domain, heading.reason, heading.partition);
    int index = 5;
    Tally::for_each_member(
        [&](std::string_view, auto member) { insert.bind(++index, line.second.*member); });
    insert.run();
    days.insert(heading.day);
  }
  for (const std::string& day : days) fold(day);
  transaction.commit();
}

// Providers stay apart, since their sums place the month's traffic in its tiers.
void Book::fold(const std::string& day) {
  const std::string that_day =
      fmt::format("day = CAST(?1 AS TEXT) AND domain != '{}'", other_domains);
  sql::Statement count(database_.get(),
                       ("SELECT count(DISTINCT domain) FROM traffic WHERE " + that_day).c_str());
  if (!count.with(day).next() || count.number(0) <= domains_per_day + spare_domains) return;

  const std::string cheapest = fmt::format(
      "FROM traffic WHERE {0} AND domain NOT IN (SELECT domain FROM traffic WHERE {0} GROUP BY "
      "domain "
      "ORDER BY sum(spent_usd + saved_usd) DESC, sum(delivered_bytes) DESC, domain LIMIT {1})",
      that_day, domains_per_day);
  const std::string folded = fmt::format(
      "SELECT day, provider, '{}', reason, partition, {} {} GROUP BY provider, reason, partition",
      other_domains, columns("sum({0})"), cheapest);
  for (const std::string& text : {adding(folded), "DELETE " + cheapest}) {
    sql::Statement(database_.get(), text.c_str()).with(day).run();
  }
}

Lines Book::sum(const Question& question) const {
  constexpr auto periods = std::to_array<std::string_view>({"''", "substr(day, 1, 7)", "day"});
  const std::string text = fmt::format(
      "SELECT {}, {}, {}, {}, {}, {} FROM traffic "
      "WHERE day >= CAST(? AS TEXT) AND day <= CAST(? AS TEXT) GROUP BY 1, 2, 3, 4, 5",
      periods[static_cast<std::size_t>(question.period)], question.by_provider ? "provider" : "''",
      question.by_domain ? "domain" : "''", question.by_reason ? "reason" : "''",
      question.by_partition ? "partition" : "''", columns("sum({0})"));
  // The tilde sorts after all that a month can go on with.
  const std::string last = question.to + '~';
  sql::Statement rows(database_.get(), text.c_str());
  Lines lines;
  for (rows.with(question.from, last); rows.next();) {
    int column = 0;
    const auto next_text = [&] { return std::string(rows.bytes(column++)); };
    Tally& tally = lines[{next_text(), next_text(), next_text(), next_text(), next_text()}];
    Tally::for_each_member([&]<typename Number>(std::string_view, Number Tally::* member) {
      if constexpr (std::is_integral_v<Number>) {
        tally.*member = rows.number(column++);
      } else {
        tally.*member = rows.real(column++);
      }
    });
  }
  return lines;
}

}  // namespace tollgate::ledger
