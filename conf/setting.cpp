#include "conf/setting.h"

#include <cstdlib>
#include <fstream>
#include <map>
#include <sstream>

#include <fmt/core.h>
#include <yaml-cpp/eventhandler.h>
#include <yaml-cpp/yaml.h>

#include "proxy/http/syntax.h"
#include "proxy/net/descriptor.h"

namespace tollgate::conf {

namespace {

constexpr std::size_t largest_file = std::size_t{1} << 20;

std::string read_file(const std::filesystem::path& file) {
  std::ifstream stream(file, std::ios::binary);
  std::string text(largest_file + 1, '\0');
  if (stream) stream.read(text.data(), static_cast<std::streamsize>(text.size()));
  if (!stream && !stream.eof()) {
    const std::error_code error = net::last_error();
    throw Error(fmt::format("cannot read {}: {}", file.string(), error.message()));
  }
  text.resize(stream.gcount());
  if (text.size() > largest_file) {
    throw Error(fmt::format("{}: a configuration file is limited to 1 MiB", file.string()));
  }
  // yaml-cpp reads LF and CR LF, but not CR alone.
  if (text.find('\n') == std::string::npos) std::ranges::replace(text, '\r', '\n');
  return text;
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

std::string_view likely_fix(const YAML::Exception& error, std::string_view text) {
  if (error.msg.find("anchor") != std::string::npos ||
      error.msg.find("alias") != std::string::npos) {
    return "put quotes around a pattern that starts with *";
  }
  if (text.find("\n\t") != std::string_view::npos) return "indent with spaces, not tabs";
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
                            error.msg, likely_fix(error, text)));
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
  return std::string(http::trim(node_->Scalar()));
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
    Setting(file_, *node_, name_, value.line_)
        .fail(fmt::format("unknown key {}; {}", quote(name), suggest(name, names)));
  }
  for (const Key& key : keys) {
    for (const auto& [name, value] : present) {
      if (name == key.name) key.read(value);
    }
  }
}

std::string Setting::remark(std::string_view problem) const {
  return fmt::format("{}:{}: {}{}{}", file_->string(), line_, name_, name_.empty() ? "" : ": ",
                     problem);
}

void Setting::fail(std::string_view problem) const {
  throw Error(remark(problem));
}

}  // namespace tollgate::conf
