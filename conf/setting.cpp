#include "conf/setting.h"

#include <array>
#include <cstdlib>
#include <fstream>
#include <map>
#include <sstream>

#include <boost/locale/encoding_utf.hpp>
#include <fmt/core.h>
#include <yaml-cpp/eventhandler.h>
#include <yaml-cpp/yaml.h>

#include "proxy/http/syntax.h"
#include "proxy/net/descriptor.h"

namespace tollgate::conf {

namespace {

constexpr std::size_t largest_file = std::size_t{1} << 20;

// What word processors, web pages and joined files leave in text.
constexpr auto special_spaces =
    std::to_array<std::string_view>({"\u00a0", "\u2007", "\u2009", "\u202f", "\u3000"});
constexpr auto invisible_marks = std::to_array<std::string_view>({"\ufeff", "\u200b", "\u2060"});
constexpr auto curly_quotes = std::to_array<std::string_view>(
    {"\u2018", "\u2019", "\u201a", "\u201c", "\u201d", "\u201e", "\u00ab", "\u00bb"});

constexpr std::string_view not_utf8_advice = "this is not UTF-8; save the file as UTF-8";
constexpr std::string_view curly_quotes_advice = "replace the curly quotes with straight ones (\")";

/// Throws boost::locale::conv::conversion_error.
template <typename Unit>
std::string from_units(std::string_view bytes, bool big_endian) {
  if (bytes.size() % sizeof(Unit) != 0) throw boost::locale::conv::conversion_error();
  std::basic_string<Unit> units(bytes.size() / sizeof(Unit), 0);
  for (std::size_t at = 0; at < bytes.size(); ++at) {
    const std::size_t place = big_endian ? sizeof(Unit) - 1 - at % sizeof(Unit) : at % sizeof(Unit);
    units[at / sizeof(Unit)] |=
        static_cast<Unit>(static_cast<std::uint8_t>(bytes[at]) << 8 * place);
  }
  return boost::locale::conv::utf_to_utf<char>(units, boost::locale::conv::stop);
}

/// As in YAML, the encoding shows in a byte-order mark or in the zeros of the first character.
std::string to_utf8(const std::string& bytes) {
  using namespace std::string_view_literals;
  if (bytes.size() < 2) return bytes;
  if (bytes.starts_with("\0\0"sv)) return from_units<char32_t>(bytes, true);
  if (bytes.compare(2, 2, "\0\0"sv) == 0) return from_units<char32_t>(bytes, false);
  if (bytes.starts_with("\xfe\xff") || bytes[0] == 0) return from_units<char16_t>(bytes, true);
  if (bytes.starts_with("\xff\xfe") || bytes[1] == 0) return from_units<char16_t>(bytes, false);
  return bytes;
}

/// Makes the text mean what it shows in an editor.
std::string as_it_looks(std::string_view text) {
  const auto take = [&text](const auto& marks) {
    const auto mark = std::ranges::find_if(marks, [&](auto one) { return text.starts_with(one); });
    if (mark != marks.end()) text.remove_prefix(mark->size());
    return mark != marks.end();
  };
  std::string plain;
  while (!text.empty()) {
    if (take(special_spaces)) {
      plain += ' ';
    } else if (!take(invisible_marks)) {
      plain += text.front();
      text.remove_prefix(1);
    }
  }
  // yaml-cpp reads LF and CR LF, but not CR alone.
  if (plain.find('\n') == std::string::npos) std::ranges::replace(plain, '\r', '\n');
  return plain;
}

bool is_utf8(const std::string& text) {
  return boost::locale::conv::utf_to_utf<char>(text, boost::locale::conv::skip) == text;
}

/// What a word processor or a legacy code page has done to a key or a value, if anything.
std::optional<std::string_view> damage_in(const std::string& text) {
  if (!is_utf8(text)) return not_utf8_advice;
  // The system would read a path or a command only up to it.
  if (text.find('\0') != std::string::npos) return "remove the NUL character";
  for (const std::string_view mark : curly_quotes) {
    if (text.starts_with(mark) || text.ends_with(mark)) return curly_quotes_advice;
  }
  return {};
}

/// A message may repeat a key, a path or yaml-cpp's words, none of which `quote` has seen.
std::string without_controls(std::string_view message) {
  std::string plain;
  for (const char c : message) {
    const auto byte = static_cast<unsigned char>(c);
    plain += byte < ' ' || byte == 0x7f ? fmt::format("\\x{:02x}", byte) : std::string(1, c);
  }
  return plain;
}

/// Explains the escapes where `problem` quotes `text`.
std::string_view note_on_letters(std::string_view text, std::string_view problem) {
  const bool is_ascii = std::ranges::all_of(text, [](unsigned char c) { return c < 0x80; });
  if (is_ascii || problem.find(quote(text)) == std::string_view::npos) return "";
  if (problem.find("not a host") == std::string_view::npos)
    return " (it has characters outside ASCII)";
  return " (it has characters outside ASCII: write such a name in its xn-- form)";
}

std::string read_file(const std::filesystem::path& file) {
  std::ifstream stream(file, std::ios::binary);
  std::string text;
  for (std::array<char, 4096> block{}; stream && text.size() <= largest_file;) {
    text.append(block.data(), stream.read(block.data(), block.size()).gcount());
  }
  if (!stream && !stream.eof()) {
    const std::error_code error = net::last_error();
    throw Error(fmt::format("cannot read {}: {}", file.string(), error.message()));
  }
  if (text.size() > largest_file) {
    throw Error(fmt::format("{}: a configuration file is limited to 1 MiB", file.string()));
  }
  try {
    return as_it_looks(to_utf8(text));
  } catch (const boost::locale::conv::conversion_error&) {
    throw Error(fmt::format(
        "{}: starts as UTF-16 or UTF-32 but does not go on so; save it as UTF-8", file.string()));
  }
}

/// Notes where the document being parsed has its first value. YAML::LoadAll would do, but it never
/// returns from some malformed input.
struct FirstValue final : YAML::EventHandler {
  using Text = const std::string&;
  using Mark = const YAML::Mark&;

  void OnScalar(Mark mark, Text, YAML::anchor_t, Text) override {
    line = line.value_or(mark.line + 1);
  }
  void OnDocumentStart(Mark) override { line.reset(); }
  void OnDocumentEnd() override {}
  void OnNull(Mark, YAML::anchor_t) override {}
  void OnAlias(Mark, YAML::anchor_t) override {}
  void OnSequenceStart(Mark, Text, YAML::anchor_t, YAML::EmitterStyle::value) override {}
  void OnSequenceEnd() override {}
  void OnMapStart(Mark, Text, YAML::anchor_t, YAML::EmitterStyle::value) override {}
  void OnMapEnd() override {}

  std::optional<int> line;
};

/// YAML::Load would pass over a second document without a word.
std::optional<int> line_of_second_document(const std::string& text) {
  std::istringstream stream(text);
  YAML::Parser parser(stream);
  FirstValue handler;
  const bool has_two = parser.HandleNextDocument(handler) && parser.HandleNextDocument(handler);
  return has_two ? handler.line : std::nullopt;
}

/// Without its comment. Lines count from 0.
std::string line_at(const std::string& text, int number) {
  std::istringstream stream(text);
  std::string line;
  for (int at = 0; at <= number && std::getline(stream, line);) ++at;
  return line.substr(0, line.find('#'));
}

std::string_view likely_fix(const YAML::Exception& error, const std::string& text) {
  const std::string line = line_at(text, error.mark.line);
  if (line.starts_with("```")) return "remove the Markdown fences (```)";
  if (!is_utf8(line)) return not_utf8_advice;
  for (const std::string_view mark : curly_quotes) {
    if (line.find(mark) != std::string::npos) return curly_quotes_advice;
  }
  if (error.msg.find("anchor") != std::string::npos ||
      error.msg.find("alias") != std::string::npos) {
    return "put quotes around a pattern that starts with *";
  }
  if (text.find("\n\t") != std::string::npos) return "indent with spaces, not tabs";
  return "check the indentation, brackets and quotes here";
}

}  // namespace

Setting::Setting(std::shared_ptr<const std::filesystem::path> file, const YAML::Node& node,
                 std::string name, int line)
    : file_(std::move(file)),
      node_(std::make_shared<YAML::Node>(node)),
      name_(std::move(name)),
      line_(line) {}

Setting Setting::load(const std::filesystem::path& file) {
  const std::string text = read_file(file);
  try {
    Setting document(std::make_shared<std::filesystem::path>(file), YAML::Load(text), "", 1);
    if (const auto line = line_of_second_document(text)) {
      throw Error(fmt::format("{}:{}: this is in a second YAML document; remove the '---' above it",
                              file.string(), *line));
    }
    return document;
  } catch (const YAML::Exception& error) {
    throw Error(fmt::format("{}:{}: not valid YAML ({}); {}", file.string(), error.mark.line + 1,
                            without_controls(error.msg), likely_fix(error, text)));
  }
}

bool Setting::is_table() const {
  return node_->IsMap();
}

bool Setting::is_list() const {
  return node_->IsSequence();
}

std::string Setting::text() const {
  if (node_->IsNull()) fail("a value is missing; give one or remove the line");
  if (!node_->IsScalar()) fail("expected a single value; put quotes around one with [ ] or { }");
  std::string value(http::trim(node_->Scalar()));
  if (const auto advice = damage_in(value)) fail(*advice);
  return value;
}

bool Setting::is_off() const {
  return http::is_one_of(text(), {"off", "no", "none", "false"});
}

bool Setting::boolean() const {
  if (is_off()) return false;
  if (!http::is_one_of(text(), {"on", "yes", "true"}))
    fail(quote(text()) + " is not true or false");
  return true;
}

std::filesystem::path Setting::path() const {
  const std::string value = text();
  if (value.empty()) fail("the path is empty");
  const char* home = secure_getenv("HOME");
  if (value.starts_with("~/") && home != nullptr)
    return std::filesystem::path(home) / value.substr(2);
  return std::filesystem::absolute(file_->parent_path() / value).lexically_normal();
}

std::vector<Setting> Setting::items() const {
  if (node_->IsNull()) return {};
  if (!node_->IsSequence()) return {*this};
  std::vector<Setting> all;
  for (const YAML::Node& item : *node_) all.push_back({file_, item, name_, item.Mark().line + 1});
  return all;
}

std::vector<std::pair<std::string, Setting>> Setting::members() const {
  if (node_->IsNull()) return {};
  if (!node_->IsMap())
    fail("expected lines of the form 'key: value', with a space after the colon");
  std::vector<std::pair<std::string, Setting>> all;
  std::map<std::string, int> lines;
  for (const auto& member : *node_) {
    const std::string key = member.first.Scalar();
    const Setting value(file_, member.second, name_.empty() ? key : name_ + '.' + key,
                        member.first.Mark().line + 1);
    if (const auto advice = damage_in(key))
      Setting(file_, *node_, name_, value.line_).fail(*advice);
    // Between { and }, YAML reads `disk: 1,000` as `disk: 1` and a key `000`.
    if (!all.empty() && node_->Style() == YAML::EmitterStyle::Flow && member.second.IsNull() &&
        http::parse_digits(key.substr(0, 1))) {
      all.back().second.fail("a comma is ambiguous: use a point for decimals and no separators");
    }
    if (const auto [earlier, is_new] = lines.emplace(key, value.line_); !is_new) {
      value.fail(fmt::format("already set on line {}; keep one of the two", earlier->second));
    }
    all.emplace_back(key, value);
  }
  return all;
}

void Setting::read(std::initializer_list<Key> keys) const {
  std::vector<std::string_view> names;
  for (const Key& key : keys) names.push_back(key.name);
  const auto present = members();
  for (const auto& [name, value] : present) {
    if (std::ranges::count(names, name) > 0) continue;
    Setting(file_, YAML::Node(name), name_, value.line_)
        .fail(fmt::format("unknown key {}; {}", quote(name), suggest(name, names)));
  }
  for (const Key& key : keys) {
    for (const auto& [name, value] : present) {
      if (name == key.name) key.read(value);
    }
  }
}

std::string Setting::remark(std::string_view problem) const {
  return without_controls(fmt::format("{}:{}: {}{}{}", file_->string(), line_, name_,
                                      name_.empty() ? "" : ": ", problem));
}

void Setting::fail(std::string_view problem) const {
  throw Error(remark(problem).append(note_on_letters(node_->Scalar(), problem)));
}

}  // namespace tollgate::conf
