#pragma once

#include <chrono>
#include <cstdint>
#include <span>
#include <stdexcept>
#include <string>
#include <string_view>

namespace tollgate::conf {

/// A mistake in a configuration file or on the command line. The text says how to mend it.
class Error : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

// Each of these throws Error.

/// `4096`, `256MiB`, `1.5 GB`. Every unit is a power of 1024, as in the clouds' bills.
std::uint64_t parse_size(std::string_view text);

/// `250ms`, `30s`, `5m`, `2h`, `1d`; more than 0.
std::chrono::milliseconds parse_duration(std::string_view text);

/// The same, as a number.
double parse_seconds(std::string_view text);

/// `0.09` or `$0.09`; not negative.
double parse_dollars(std::string_view text);

/// `2.5%` gives 2.5.
double parse_percentage(std::string_view text);

/// `0.25` or `25%`; from 0 to 1.
double parse_share(std::string_view text);

double parse_number(std::string_view text, double least, double most);
std::uint64_t parse_count(std::string_view text, std::uint64_t least, std::uint64_t most);

/// Returns `text` in lower case if it is one of `choices`. `kind` says what they are.
std::string parse_choice(std::string_view text, std::span<const std::string_view> choices,
                         std::string_view kind);

/// "did you mean 'x'?" if one of `choices` is close to `text`, and otherwise a list of them.
std::string suggest(std::string_view text, std::span<const std::string_view> choices);

/// In quotes, shortened, and with nothing that a terminal would act on.
std::string quote(std::string_view text, std::size_t longest = 80);

/// With a binary unit and three or four digits.
std::string format_size(double bytes);

}  // namespace tollgate::conf
