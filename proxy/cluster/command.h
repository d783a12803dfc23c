#pragma once

#include <chrono>
#include <filesystem>
#include <optional>
#include <string>

#include <sys/types.h>

namespace tollgate::cluster {

/// One run of an operator's shell command for one node. Dropping it leaves the command running,
/// since it may be the one that stops this very process.
class Command {
 public:
  Command(const std::string& script, const std::filesystem::path& folder, const std::string& node,
          std::chrono::milliseconds timeout);

  /// Nothing while it runs; then what went wrong, which is empty for a success. Past its timeout,
  /// its whole process group is killed.
  std::optional<std::string> outcome();

 private:
  pid_t process_ = -1;
  std::chrono::steady_clock::time_point deadline_;
  std::optional<std::string> outcome_;
};

}  // namespace tollgate::cluster
