#pragma once

#include <chrono>
#include <filesystem>
#include <map>
#include <memory>
#include <string>
#include <vector>

#include "proxy/ledger/tally.h"

struct sqlite3;  // NOLINT(readability-identifier-naming): the library names it

namespace tollgate::ledger {

/// Stands for the domains that are too many to keep apart.
inline constexpr std::string_view other_domains = "(other)";

/// What a line of the ledger is about. A sum leaves empty what it is not grouped by.
struct Heading {
  /// `2026-01-15` in UTC; or `2026-01`, in a sum by month.
  std::string day;
  std::string provider;
  std::string domain;
  /// Why the origin was asked. What clients were sent is under `none`.
  std::string reason;
  std::string partition;

  auto operator<=>(const Heading&) const = default;
};

using Lines = std::map<Heading, Tally>;

struct Question {
  enum class Period : std::uint8_t { all, month, day };

  Period period = Period::all;
  bool by_provider = false;
  bool by_domain = false;
  bool by_reason = false;
  bool by_partition = false;
  /// A day or a month, itself included. Empty for no limit.
  std::string from;
  std::string to;
};

std::string format_day(std::chrono::sys_days day);

inline std::string_view month_of(std::string_view day) {
  return day.substr(0, day.rfind('-'));
}

/// The ledger's file. It blocks, is for one thread at a time, and throws sql::DatabaseError.
class Book {
 public:
  enum class Mode : std::uint8_t { read, write };

  static constexpr int format_version = 2;
  static constexpr std::size_t domains_per_day = 1000;

  /// With an empty path it is in memory. Refuses a format that it does not know, with
  /// std::runtime_error. An earlier one is read as it is, and upgraded for writing.
  Book(const std::filesystem::path& file, Mode mode);

  /// Adds all or none. Past `domains_per_day`, the cheapest are folded into `other_domains`.
  void add(const Lines& lines);

  [[nodiscard]] Lines sum(const Question& question) const;

 private:
  void fold(const std::string& day);

  std::unique_ptr<sqlite3, int (*)(sqlite3*)> database_;
};

}  // namespace tollgate::ledger
