#include "proxy/http/date.h"

#include <array>

#include <fmt/core.h>

#include "proxy/http/syntax.h"

namespace tollgate::http {

namespace {

namespace chrono = std::chrono;

constexpr auto day_names =
    std::to_array<std::string_view>({"Sun", "Mon", "Tue", "Wed", "Thu", "Fri", "Sat"});
constexpr auto month_names = std::to_array<std::string_view>(
    {"Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"});

/// What follows the day's name in each form. Lower-case letters mark the places of the day, the
/// month's name, the year, the hour, the minute and the second.
constexpr auto layouts = std::to_array<std::string_view>({
    ", dd nnn yyyy hh:mm:ss GMT",
    ", dd-nnn-yy hh:mm:ss GMT",
    " nnn dd hh:mm:ss yyyy",
    " nnn  d hh:mm:ss yyyy",
});

bool fits(std::string_view text, std::string_view layout) {
  return std::ranges::equal(text, layout, [](char actual, char wanted) {
    if (wanted == 'n') return true;
    if (wanted >= 'a' && wanted <= 'z') return actual >= '0' && actual <= '9';
    return to_lower(actual) == to_lower(wanted);
  });
}

/// `text` fits `layout`.
std::optional<Date> read(std::string_view text, std::string_view layout) {
  std::array<int, 26> numbers{};
  const auto number = [&numbers](char mark) -> int& { return numbers[mark - 'a']; };
  for (std::size_t index = 0; index < layout.size(); ++index) {
    const char mark = layout[index];
    if (mark >= 'a' && mark != 'n') number(mark) = (10 * number(mark)) + (text[index] - '0');
  }
  const std::string_view month_name = text.substr(layout.find('n'), 3);
  const auto* month = std::ranges::find_if(
      month_names, [&](std::string_view name) { return equals_ignoring_case(name, month_name); });
  int year = number('y');
  if (layout[layout.find('y') + 2] != 'y') year += year < 70 ? 2000 : 1900;

  const chrono::year_month_day day{
      chrono::year(year), chrono::month(static_cast<unsigned>(month - month_names.begin()) + 1),
      chrono::day(number('d'))};
  if (!day.ok() || number('h') > 23 || number('m') > 59 || number('s') > 60) return {};
  return chrono::sys_days(day) + chrono::hours(number('h')) + chrono::minutes(number('m')) +
         chrono::seconds(number('s'));
}

}  // namespace

std::optional<Date> parse_date(std::string_view text) {
  const auto name_end = std::min(text.find(','), text.find(' '));
  const auto is_day = [text](std::string_view name) {
    return equals_ignoring_case(name, text.substr(0, 3));
  };
  if (name_end == std::string_view::npos || std::ranges::none_of(day_names, is_day)) return {};
  text.remove_prefix(name_end);
  for (const std::string_view layout : layouts) {
    if (fits(text, layout)) return read(text, layout);
  }
  return {};
}

std::string format_date(Date date) {
  const auto midnight = chrono::floor<chrono::days>(date);
  const chrono::year_month_day day(midnight);
  const chrono::hh_mm_ss time(date - midnight);
  return fmt::format(
      "{}, {:02} {} {:04} {:02}:{:02}:{:02} GMT", day_names[chrono::weekday(midnight).c_encoding()],
      static_cast<unsigned>(day.day()), month_names[static_cast<unsigned>(day.month()) - 1],
      static_cast<int>(day.year()), time.hours().count(), time.minutes().count(),
      time.seconds().count());
}

}  // namespace tollgate::http
