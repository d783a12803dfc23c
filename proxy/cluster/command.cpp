#include "proxy/cluster/command.h"

#include <array>
#include <csignal>
#include <vector>

#include <fcntl.h>
#include <fmt/core.h>
#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>

namespace tollgate::cluster {

namespace {

/// The proxy blocks and ignores some signals, and a node that the command starts must hear them.
/// Returns an error number.
int spawn(pid_t& process, const std::string& script, const std::filesystem::path& folder,
          char* const* environment) {
  sigset_t none;
  sigset_t all;
  sigemptyset(&none);
  sigfillset(&all);
  posix_spawnattr_t attributes;
  posix_spawnattr_init(&attributes);
  posix_spawnattr_setsigmask(&attributes, &none);
  posix_spawnattr_setsigdefault(&attributes, &all);
  posix_spawnattr_setflags(&attributes,
                           POSIX_SPAWN_SETSIGMASK | POSIX_SPAWN_SETSIGDEF | POSIX_SPAWN_SETPGROUP);
  posix_spawn_file_actions_t actions;
  posix_spawn_file_actions_init(&actions);
  posix_spawn_file_actions_addchdir_np(&actions, folder.c_str());
  posix_spawn_file_actions_addopen(&actions, STDIN_FILENO, "/dev/null", O_RDONLY, 0);
  posix_spawn_file_actions_adddup2(&actions, STDERR_FILENO, STDOUT_FILENO);
  posix_spawn_file_actions_addclosefrom_np(&actions, STDERR_FILENO + 1);

  const std::array<const char*, 4> arguments = {"sh", "-c", script.c_str(), nullptr};
  const int error = posix_spawn(&process, "/bin/sh", &actions, &attributes,
                                const_cast<char* const*>(arguments.data()), environment);
  posix_spawn_file_actions_destroy(&actions);
  posix_spawnattr_destroy(&attributes);
  return error;
}

}  // namespace

Command::Command(const std::string& script, const std::filesystem::path& folder,
                 const std::string& node, std::chrono::milliseconds timeout)
    : deadline_(std::chrono::steady_clock::now() + timeout) {
  constexpr std::string_view variable = "TOLLGATE_NODE=";
  std::string setting = std::string(variable) + node;
  std::vector<char*> environment = {setting.data()};
  for (char** each = environ; *each != nullptr; ++each) {
    if (!std::string_view(*each).starts_with(variable)) environment.push_back(*each);
  }
  environment.push_back(nullptr);
  if (const int error = spawn(process_, script, folder, environment.data()); error != 0) {
    outcome_ = "it could not start: " + std::generic_category().message(error);
  }
}

std::optional<std::string> Command::outcome() {
  if (outcome_) return outcome_;
  const bool late = std::chrono::steady_clock::now() > deadline_;
  int status = 0;
  if (waitpid(process_, &status, WNOHANG) != 0) {
    const int code = WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status);
    outcome_ = code == 0 ? "" : fmt::format("it ended with status {}", code);
  } else if (late) {
    kill(-process_, SIGKILL);
    waitpid(process_, &status, 0);
    outcome_ = "it ran past scaling.timeout";
  }
  return outcome_;
}

}  // namespace tollgate::cluster
