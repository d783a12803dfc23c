#pragma once

#include <memory>
#include <optional>

#include "proxy/store/feed.h"

namespace tollgate::store {

/// One client's way through a body. It holds what it has yet to read, so eviction cannot cut it.
class BodyReader {
 public:
  /// Reads a whole body, with no lock.
  explicit BodyReader(Pieces pieces);

  /// Reads a body that is arriving, which is fetched only while it has a reader. `alarm` is woken
  /// when a `wait` may be over. Fails if the feed takes no more followers.
  static std::optional<BodyReader> follow(std::shared_ptr<Feed> feed, net::Alarm& alarm);

  BodyReader(BodyReader&& other) noexcept = default;
  BodyReader& operator=(BodyReader&& other) noexcept;
  ~BodyReader();

  /// Known only for a whole body.
  [[nodiscard]] std::optional<std::uint64_t> length() const;

  /// Reads only these offsets of a whole body.
  void narrow(std::uint64_t begin, std::uint64_t end);

  ReadStep read();

  /// After `end`.
  [[nodiscard]] const http::Headers& trailers() const;

 private:
  Pieces pieces_;
  std::size_t next_piece_ = 0;
  std::uint64_t offset_ = 0;
  std::uint64_t end_ = 0;
  std::shared_ptr<Feed> feed_;
  Feed::Place place_;
};

}  // namespace tollgate::store
