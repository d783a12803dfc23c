#include "proxy/net/output_queue.h"

#include "proxy/net/splicer.h"

namespace tollgate::net {

namespace {

/// Below this size a copy is cheaper than an entry of its own, and pins no large buffer.
constexpr std::size_t small_piece = 512;
/// A piece is freed only when all of it is written, so it must stop growing.
constexpr std::size_t full_piece = 16 * std::size_t{1024};

}  // namespace

void OutputQueue::append(std::string_view bytes) {
  if (bytes.empty()) return;
  if (pieces_.empty() || pieces_.back().slice.owner || pieces_.back().copy.size() >= full_piece) {
    pieces_.emplace_back();
  }
  pieces_.back().copy.append(bytes);
  size_ += bytes.size();
}

void OutputQueue::append(std::string&& bytes) {
  if (bytes.empty()) return;
  size_ += bytes.size();
  pieces_.push_back({.copy = std::move(bytes)});
}

void OutputQueue::append(Slice slice) {
  if (slice.bytes.size() < small_piece || !slice.owner) {
    append(slice.bytes);
    return;
  }
  size_ += slice.bytes.size();
  pieces_.push_back({.slice = std::move(slice)});
}

OutputQueue::Gathered OutputQueue::gather(std::span<iovec> vectors, bool may_splice) const {
  Gathered gathered;
  std::size_t count = 0;
  for (; count < std::min(vectors.size(), pieces_.size()) && gathered.lent.empty(); ++count) {
    const Piece& piece = pieces_[count];
    std::string_view bytes = piece.bytes().substr(count == 0 ? offset_ : 0);
    if (may_splice && bytes.size() >= Splicer::least_bytes && piece.slice.owner &&
        piece.slice.owner->lend()) {
      gathered.lent = whole_pages(bytes);
      bytes = {bytes.begin(), gathered.lent.begin()};
    }
    vectors[count] = {.iov_base = const_cast<char*>(bytes.data()), .iov_len = bytes.size()};
    gathered.size += bytes.size();
  }
  gathered.vectors = vectors.first(count);
  return gathered;
}

Slice OutputQueue::front(std::size_t most) const {
  const Piece& piece = pieces_.front();
  return {.owner = piece.slice.owner, .bytes = piece.bytes().substr(offset_, most)};
}

std::string_view OutputQueue::copy_to(std::span<char> buffer) const {
  std::size_t filled = 0;
  for (auto piece = pieces_.begin(); filled < buffer.size(); ++piece) {
    filled +=
        piece->bytes().copy(&buffer[filled], buffer.size() - filled, filled == 0 ? offset_ : 0);
  }
  return {buffer.data(), filled};
}

void OutputQueue::consume(std::size_t count) {
  size_ -= count;
  offset_ += count;
  auto piece = pieces_.begin();
  for (; piece != pieces_.end() && piece->bytes().size() <= offset_; ++piece) {
    offset_ -= piece->bytes().size();
  }
  pieces_.erase(pieces_.begin(), piece);
}

}  // namespace tollgate::net
