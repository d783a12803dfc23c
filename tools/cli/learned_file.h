#pragma once

#include <filesystem>
#include <string>
#include <string_view>

namespace tollgate::cli {

/// Keeps what `payback` has learned in the state folder. Every failure is logged and none is fatal:
/// the policy can always learn again.
class LearnedFile {
 public:
  LearnedFile(const std::filesystem::path& state_dir, std::string_view policy);

  /// For `policies::Options::learned`. Empty if there is nothing that can be used.
  [[nodiscard]] const std::string& text() const { return text_; }

  /// Does nothing if `learned` is empty or was saved already.
  void save(std::string learned);

 private:
  std::filesystem::path file_;
  std::string text_;
};

}  // namespace tollgate::cli
