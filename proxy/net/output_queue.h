#pragma once

#include <span>
#include <string>
#include <vector>

#include <sys/uio.h>

#include "proxy/net/slice.h"

namespace tollgate::net {

/// Bytes that wait to be written, as a mix of copies and shared slices.
class OutputQueue {
 public:
  void append(std::string_view bytes);
  void append(std::string&& bytes);
  void append(Slice slice);

  [[nodiscard]] std::size_t size() const { return size_; }

  struct Gathered {
    std::span<iovec> vectors;
    /// Of the vectors together.
    std::size_t size = 0;
    /// Pages that come next and may be spliced, if it stopped at some.
    std::string_view lent;
  };

  /// Points `vectors` at the first bytes of the queue.
  [[nodiscard]] Gathered gather(std::span<iovec> vectors, bool may_splice) const;
  /// The first bytes that lie together, up to `most`. If borrowed, they last until `consume`.
  [[nodiscard]] Slice front(std::size_t most) const;
  /// Fills `buffer`, which must be no longer than the queue, with the first bytes.
  [[nodiscard]] std::string_view copy_to(std::span<char> buffer) const;
  void consume(std::size_t count);

 private:
  struct Piece {
    Slice slice;
    std::string copy;

    [[nodiscard]] std::string_view bytes() const { return slice.owner ? slice.bytes : copy; }
  };

  std::vector<Piece> pieces_;
  /// How much of the first piece has been written.
  std::size_t offset_ = 0;
  std::size_t size_ = 0;
};

}  // namespace tollgate::net
