#pragma once

#include <condition_variable>
#include <filesystem>
#include <mutex>
#include <string>
#include <thread>

#include "proxy/net/descriptor.h"

namespace tollgate::server {

/// Appends lines to a file from a thread of its own, so that no loop waits for the disk.
class AccessLog {
 public:
  /// Makes the folder if need be. Throws std::system_error if the file cannot be opened.
  explicit AccessLog(std::filesystem::path path);
  AccessLog(const AccessLog&) = delete;
  AccessLog& operator=(const AccessLog&) = delete;
  /// Writes what is still pending.
  ~AccessLog();

  /// Safe from any thread. Returns false, and drops the line, if the disk is too far behind.
  bool append(std::string_view line);

 private:
  void run();
  void write(std::string_view lines);

  std::filesystem::path path_;
  net::Descriptor file_;
  bool failing_ = false;

  std::mutex mutex_;
  std::condition_variable changed_;
  std::string pending_;
  bool closing_ = false;
  std::thread writer_;
};

}  // namespace tollgate::server
