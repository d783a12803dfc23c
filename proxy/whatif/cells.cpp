#include "proxy/whatif/cells.h"

namespace tollgate::whatif {

CellId Cells::hold(const Cell& cell) {
  const auto [place, added] = ids_.try_emplace({cell.object, cell.index});
  if (added) place->second = cells_.take(cell);
  hold(place->second);
  return place->second;
}

void Cells::release(CellId id) {
  if (--cells_[id].holds > 0) return;
  const Cell cell = cells_.release(id);
  ids_.erase({cell.object, cell.index});
}

const Cell* Cells::any_of(std::uint64_t object) {
  const auto first = ids_.lower_bound({object, 0});
  return first != ids_.end() && first->first.first == object ? &cells_[first->second] : nullptr;
}

std::vector<CellId> Cells::all_of(std::uint64_t object) const {
  std::vector<CellId> found;
  for (auto next = ids_.lower_bound({object, 0}); next != ids_.end(); ++next) {
    if (next->first.first != object) break;
    found.push_back(next->second);
  }
  return found;
}

std::vector<CellId> Cells::all() const {
  std::vector<CellId> found;
  found.reserve(ids_.size());
  for (const auto& [name, id] : ids_) found.push_back(id);
  return found;
}

}  // namespace tollgate::whatif
