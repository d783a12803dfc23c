#pragma once

#include <new>
#include <vector>

#include "proxy/net/slice.h"
#include "proxy/store/budget.h"

namespace tollgate::store {

/// No piece crosses a multiple of this offset in its body.
inline constexpr std::uint64_t largest_piece = std::uint64_t{1} << 20;

/// Memory for one piece, in one allocation with its count. It stays charged for as long as anything
/// points into it, a socket's queue included.
class Block final : public net::Buffer {
 public:
  static boost::intrusive_ptr<Block> make(std::uint32_t capacity, Charge charge = {}) {
    return new (Extra{capacity}) Block(capacity, std::move(charge));
  }

  [[nodiscard]] char* data() { return reinterpret_cast<char*>(this + 1); }
  [[nodiscard]] std::uint32_t capacity() const { return capacity_; }
  [[nodiscard]] std::uint64_t charged() const { return charge_.bytes(); }

  static void operator delete(void* memory) { ::operator delete(memory); }

 private:
  enum class Extra : std::size_t {};

  Block(std::uint32_t capacity, Charge charge) noexcept
      : capacity_(capacity), charge_(std::move(charge)) {}

  static void* operator new(std::size_t size, Extra extra) {
    return ::operator new(size + static_cast<std::size_t>(extra));
  }

  std::uint32_t capacity_;
  Charge charge_;
};

using SharedBlock = boost::intrusive_ptr<Block>;

/// A run of a body's bytes. Only the last piece of a Feed ever changes, and it only grows.
struct Piece : boost::intrusive_ref_counter<Piece> {
  std::uint32_t size = 0;
  std::uint64_t offset = 0;
  SharedBlock block;

  /// The memory that a piece of this capacity takes, with its place in a list.
  static std::uint64_t footprint_of(std::uint64_t capacity) {
    return allocation_size(sizeof(Block) + capacity) + allocation_size(sizeof(Piece));
  }

  [[nodiscard]] std::uint64_t end() const { return offset + size; }

  /// The bytes that it has between two offsets of the body.
  [[nodiscard]] net::Slice slice(std::uint64_t from, std::uint64_t to) const {
    return {.owner = block,
            .bytes = std::string_view(block->data(), size).substr(from - offset, to - from)};
  }
};

using SharedPiece = boost::intrusive_ptr<Piece>;

/// In order of offset.
using Pieces = std::vector<SharedPiece>;

}  // namespace tollgate::store
