#pragma once

#include <limits>
#include <memory>
#include <span>
#include <vector>

#include "proxy/whatif/cells.h"
#include "proxy/whatif/sighting.h"

namespace tollgate::whatif {

/// What a request wants of one sampled cell, counted from the cell's start.
struct Read {
  CellId cell = 0;
  std::uint64_t begin = 0;
  std::uint64_t end = 0;
};

/// Simulates one policy at one size on the sampled cells. It has the full capacity, and a piece
/// fills it by its size times its cell's weight. The policy is told true sizes and prices.
class ShadowCache {
 public:
  struct Space {
    std::uint64_t capacity = 0;
    std::uint64_t block = 1;
    std::uint64_t overhead = 0;
  };

  ShadowCache(std::unique_ptr<policies::Policy> policy, Space space, Cells& cells)
      : policy_(std::move(policy)), space_(space), cells_(&cells) {}

  /// Returns an estimate, weighted to stand for unsampled traffic too, of what could have been
  /// saved and was not. The caller holds the cells.
  Traffic request(const Sighting& sighting, std::span<const Read> reads);

  /// Drops all that it has of a cell.
  void erase(CellId cell);

  /// Call when the weights of cells have changed. `rate` is the least chance of any cell.
  void reweigh(double rate);

  [[nodiscard]] std::size_t pieces() const { return pieces_.size(); }

 private:
  static constexpr policies::Slot none = std::numeric_limits<policies::Slot>::max();

  struct Piece {
    CellId cell = 0;
    /// The cell's next piece, by offset.
    policies::Slot next = none;
    /// Within the cell. A piece that is the whole cell has `end` 0, since it may exceed 4 GiB.
    std::uint32_t begin = 0;
    std::uint32_t end = 0;
    double expiry = 0;
  };

  struct Outcome {
    bool fetched = false;
    bool revalidated = false;
  };

  policies::Slot& first_of(CellId cell);
  Read extent_of(const Piece& piece);
  [[nodiscard]] std::uint64_t size_of(const Read& extent) const;
  double weighted_size_of(const Piece& piece);
  policies::Use use_of(const Sighting& sighting, const Read& extent, std::uint64_t wanted);

  /// Touches what is held, and appends the rest to `gaps_`.
  void read(const Sighting& sighting, const Read& wanted, Outcome& outcome);
  void store(const Sighting& sighting, const Read& gap, bool may_evict);
  void make_room(double size, double now);
  void release(policies::Slot slot);

  std::unique_ptr<policies::Policy> policy_;
  Space space_;
  Cells* cells_;
  /// Weighted.
  double used_ = 0;
  double rate_ = 1;
  policies::SlotTable<Piece> pieces_;
  /// By cell.
  std::vector<policies::Slot> first_pieces_;
  std::vector<Read> gaps_;
  std::vector<policies::Slot> victims_;
};

}  // namespace tollgate::whatif
