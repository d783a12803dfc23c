#include "tools/replay/ranged_cache.h"

#include "proxy/rules/range.h"
#include "proxy/store/piece.h"

namespace tollgate::replay {

using store::largest_piece;

std::uint64_t RangedCache::request(const Request& request, const Part& part,
                                   const store::Appraisal& appraisal) {
  Object& object = objects_[request.object];
  if (std::exchange(object.version, part.version) != part.version) {
    while (!object.pieces.empty()) {
      policy_.erase(object.pieces.begin()->second);
      release(object.pieces.begin()->second);
    }
  }

  // Everything that is held is read before anything is stored, as if the reader had a hold on it.
  std::vector<rules::ByteRange> gaps;
  rules::ByteRange rest{part.offset, part.offset + request.size};
  auto next = object.pieces.upper_bound(rest.begin);
  if (next != object.pieces.begin()) --next;
  std::uint64_t held = 0;
  for (; next != object.pieces.end() && next->first < rest.end; ++next) {
    const Resident& piece = residents_[next->second];
    const rules::ByteRange read{std::max(piece.offset, rest.begin),
                                std::min(piece.offset + piece.size, rest.end)};
    if (read.begin >= read.end) continue;
    if (read.begin > rest.begin) gaps.push_back({rest.begin, read.begin});
    policy_.touch(next->second, appraisal.use(piece.offset, read.size(), piece.size, request.time));
    held += read.size();
    rest.begin = read.end;
  }
  if (rest.size() > 0) gaps.push_back(rest);

  for (const rules::ByteRange& gap : gaps) {
    for (std::uint64_t offset = gap.begin; offset < gap.end;) {
      const std::uint64_t size =
          std::min(gap.end - offset, largest_piece - (offset % largest_piece));
      store({.object = request.object, .offset = offset, .size = size},
            appraisal.use(offset, size, size, request.time), gap.size() <= capacity_);
      offset += size;
    }
  }
  return held;
}

void RangedCache::store(const Resident& piece, const policies::Use& use, bool may_evict) {
  const std::uint64_t shortfall = piece.size - std::min(piece.size, capacity_ - used_);
  if ((shortfall > 0 && !may_evict) || !policy_.admit(use, shortfall)) return;
  victims_.clear();
  if (shortfall > 0) policy_.evict(shortfall, use.time, victims_);
  for (const policies::Slot victim : victims_) release(victim);

  const policies::Slot slot = residents_.take(piece);
  objects_[piece.object].pieces[piece.offset] = slot;
  used_ += piece.size;
  policy_.insert(slot, use);
}

void RangedCache::release(policies::Slot slot) {
  const Resident piece = residents_.release(slot);
  objects_[piece.object].pieces.erase(piece.offset);
  used_ -= piece.size;
}

}  // namespace tollgate::replay
