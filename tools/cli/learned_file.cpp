#include "tools/cli/learned_file.h"

#include <spdlog/spdlog.h>

#include "policies/payback.h"
#include "proxy/net/files.h"

namespace tollgate::cli {

LearnedFile::LearnedFile(const std::filesystem::path& state_dir, std::string_view policy)
    : file_(state_dir / "payback.weights") {
  std::error_code ignored;
  if (policy != "payback" || !std::filesystem::exists(file_, ignored)) return;
  try {
    text_ = mlp::read_weights(policies::payback_layout(), file_);
    spdlog::info("payback goes on from what it learned, in {}", file_.string());
  } catch (const mlp::Error& error) {
    spdlog::warn("{}; payback starts from the shipped weights", error.what());
  }
}

void LearnedFile::save(std::string learned) {
  if (learned.empty() || learned == text_) return;
  try {
    if (std::filesystem::create_directories(file_.parent_path())) {
      std::filesystem::permissions(file_.parent_path(), std::filesystem::perms::owner_all);
    }
    net::replace_private_file(file_, learned);
    text_ = std::move(learned);
  } catch (const std::system_error& error) {
    spdlog::warn("what payback learned is not saved: {}", error.what());
  }
}

}  // namespace tollgate::cli
