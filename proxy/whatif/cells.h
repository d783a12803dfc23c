#pragma once

#include <cstdint>
#include <map>
#include <utility>
#include <vector>

#include "policies/slots.h"

namespace tollgate::whatif {

using CellId = policies::Slot;

struct Cell {
  std::uint64_t object = 0;
  std::uint64_t index = 0;
  std::uint64_t version = 0;
  std::uint64_t size = 0;
  /// For how many cells of the whole traffic it stands: the inverse of its chance.
  float weight = 1;
  std::uint32_t holds = 0;
};

/// The sampled cells that any shadow holds a piece of. One look-up here serves all shadows.
class Cells {
 public:
  /// Finds or adds a cell, and holds it.
  CellId hold(const Cell& cell);
  void hold(CellId id) { ++cells_[id].holds; }
  /// A cell is forgotten with its last hold.
  void release(CellId id);

  Cell& operator[](CellId id) { return cells_[id]; }
  [[nodiscard]] std::size_t size() const { return ids_.size(); }

  /// One of the object's cells, or null. All have the same version.
  const Cell* any_of(std::uint64_t object);
  [[nodiscard]] std::vector<CellId> all_of(std::uint64_t object) const;
  [[nodiscard]] std::vector<CellId> all() const;

 private:
  /// By object and index.
  std::map<std::pair<std::uint64_t, std::uint64_t>, CellId> ids_;
  policies::SlotTable<Cell> cells_;
};

}  // namespace tollgate::whatif
