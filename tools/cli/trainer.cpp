#include "tools/cli/trainer.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <iterator>
#include <sstream>

#include <fcntl.h>
#include <fmt/core.h>
#include <spawn.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#include "policies/forecaster.h"
#include "proxy/net/files.h"

namespace tollgate::cli {

namespace {

using policies::Forecaster;

pid_t start(const std::filesystem::path& trainer, std::size_t window, int input, int output) {
  std::vector<std::string> words = {trainer, std::to_string(window),
                                    std::to_string(Forecaster::span)};
  for (const std::size_t width : Forecaster::layout().widths)
    words.push_back(std::to_string(width));
  std::vector<char*> arguments(words.size() + 1);
  std::ranges::transform(words, arguments.begin(), [](std::string& word) { return word.data(); });

  posix_spawn_file_actions_t actions;
  posix_spawn_file_actions_init(&actions);
  posix_spawn_file_actions_adddup2(&actions, input, STDIN_FILENO);
  posix_spawn_file_actions_adddup2(&actions, output, STDOUT_FILENO);
  pid_t child = 0;
  const int error =
      posix_spawn(&child, trainer.c_str(), &actions, nullptr, arguments.data(), environ);
  posix_spawn_file_actions_destroy(&actions);
  if (error == 0) return child;
  throw std::system_error(error, std::generic_category(), "cannot run " + trainer.string());
}

void take_line(const std::string& line, Fit& fit, replay::Progress& progress) {
  std::istringstream words(line);
  std::string name;
  words >> name;
  if (name == "epoch") {
    words >> fit.epochs >> fit.mean_squared_error;
    progress.begin(
        fmt::format("epoch {}, squared error {:.0f}", fit.epochs, fit.mean_squared_error),
        // The error has five powers of ten to fall, from at most 10^8.
        (8 - std::log10(1 + fit.mean_squared_error)) / 5);
  } else if (name == "weights") {
    fit.weights.assign(std::istream_iterator<float>(words), {});
  } else if (name == "outputs") {
    fit.windows.assign(std::istream_iterator<float>(words), {});
  }
}

Fit read_fit(const net::Descriptor& output, replay::Progress& progress) {
  Fit fit;
  std::string line;
  std::array<char, 4096> buffer{};
  for (ssize_t count = 0; (count = read(output.get(), buffer.data(), buffer.size())) > 0;) {
    for (const char letter : std::string_view(buffer.data(), count)) {
      line += letter;
      if (letter == '\n') take_line(std::exchange(line, {}), fit, progress);
    }
  }
  return fit;
}

}  // namespace

std::filesystem::path find_trainer() {
  auto trainer = std::filesystem::read_symlink("/proc/self/exe").replace_filename("tollgate-train");
  if (std::filesystem::exists(trainer)) return trainer;
  throw std::runtime_error(trainer.string() +
                           " is missing; install the package tollgate-train, or in a checkout run "
                           "tools/build");
}

Fit run_trainer(const std::filesystem::path& trainer, std::span<const float> patterns,
                std::size_t window, replay::Progress& progress) {
  const net::Descriptor input(memfd_create("patterns", MFD_CLOEXEC));
  std::array<int, 2> ends{};
  if (!write_all(input, {reinterpret_cast<const char*>(patterns.data()), patterns.size_bytes()}) ||
      lseek(input.get(), 0, SEEK_SET) != 0 || pipe2(ends.data(), O_CLOEXEC) != 0) {
    throw std::system_error(net::last_error(), "cannot pass the patterns to the trainer");
  }
  const net::Descriptor output(ends[0]);
  const pid_t child = start(trainer, window, input.get(), net::Descriptor(ends[1]).get());
  Fit fit = read_fit(output, progress);
  int status = 0;
  if (waitpid(child, &status, 0) != child || status != 0 ||
      fit.weights.size() != Forecaster::layout().weight_count() ||
      fit.windows.size() * Forecaster::inputs != patterns.size()) {
    throw std::runtime_error(trainer.string() + " failed");
  }
  return fit;
}

}  // namespace tollgate::cli
