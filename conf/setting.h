#pragma once

#include <filesystem>
#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "conf/values.h"

namespace YAML {
class Node;
}

namespace tollgate::conf {

/// One value in a YAML file. It knows its place, so every Error from it names file, line and key.
class Setting {
 public:
  struct Key {
    std::string_view name;
    std::function<void(const Setting&)> read;
  };

  /// The whole document. Throws Error if the file cannot be read or is not YAML.
  static Setting load(const std::filesystem::path& file);

  [[nodiscard]] bool is_table() const;
  [[nodiscard]] bool is_list() const;
  [[nodiscard]] std::string text() const;

  /// `off`, `no`, `none` or `false`.
  [[nodiscard]] bool is_off() const;
  [[nodiscard]] bool boolean() const;

  /// A relative path counts from the file's folder, and `~/` is the home folder.
  [[nodiscard]] std::filesystem::path path() const;

  /// Gives the text to `parser`, which throws Error if it is wrong.
  template <typename Parser, typename... Arguments>
  auto as(Parser parser, const Arguments&... arguments) const {
    const std::string value = text();
    try {
      return parser(value, arguments...);
    } catch (const Error& error) {
      fail(error.what());
    }
  }

  /// Runs `action`, which uses a file that this setting names, and reports what it throws.
  template <typename Action>
  auto attempt(Action action) const {
    try {
      return action();
    } catch (const std::runtime_error& error) {
      fail(error.what());
    }
  }

  /// The items of a list. Anything else counts as a list of one.
  [[nodiscard]] std::vector<Setting> items() const;

  /// The members of a table, in the file's order. Refuses a key that appears twice.
  [[nodiscard]] std::vector<std::pair<std::string, Setting>> members() const;

  /// Reads the members of a table in the order of `keys`. Refuses any other member.
  void read(std::initializer_list<Key> keys) const;

  /// `problem`, after the file, line and key.
  [[nodiscard]] std::string remark(std::string_view problem) const;
  [[noreturn]] void fail(std::string_view problem) const;

 private:
  Setting(std::shared_ptr<const std::filesystem::path> file, const YAML::Node& node,
          std::string name, int line);

  std::shared_ptr<const std::filesystem::path> file_;
  std::shared_ptr<const YAML::Node> node_;
  std::string name_;
  int line_;
};

}  // namespace tollgate::conf
