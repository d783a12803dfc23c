#pragma once

#include <condition_variable>
#include <filesystem>
#include <mutex>
#include <optional>
#include <string>
#include <thread>

#include "proxy/net/descriptor.h"

namespace tollgate::server {

/// Appends lines to a file from a thread of its own, so that no loop waits for the disk.
class AccessLog {
 public:
  struct File {
    /// With no path, lines go nowhere. Makes the folder if need be. Throws std::system_error.
    static File open(const std::optional<std::filesystem::path>& path);

    std::filesystem::path path;
    net::Descriptor descriptor;
  };

  AccessLog() : writer_([this] { run(); }) {}
  AccessLog(const AccessLog&) = delete;
  AccessLog& operator=(const AccessLog&) = delete;
  /// Writes what is still pending.
  ~AccessLog();

  /// Lines that are not written yet go to this one.
  void switch_to(File file);

  /// Safe from any thread. Returns false, and drops the line, if the disk is too far behind.
  bool append(std::string_view line);

 private:
  void run();
  void write(std::string_view lines);

  File file_;
  bool failing_ = false;

  std::mutex mutex_;
  std::condition_variable changed_;
  std::string pending_;
  std::optional<File> next_file_;
  bool closing_ = false;
  std::thread writer_;
};

}  // namespace tollgate::server
