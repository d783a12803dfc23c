#include "proxy/cluster/eraser.h"

namespace tollgate::cluster {

namespace {

constexpr std::size_t most_hashes = 1'000'000;
constexpr std::size_t most_purges = 1024;

}  // namespace

std::uint64_t Eraser::apply(const Notice& notice) {
  note(notice);
  if (!notice.purge) return store_.purge(notice.hashes);

  const std::scoped_lock lock(purge_mutex_);
  for (const auto& [id, count] : done_) {
    if (id == notice.id) return count;
  }
  const std::uint64_t count = store_.purge(*notice.purge);
  if (done_.size() == most_purges) done_.pop_front();
  done_.emplace_back(notice.id, count);
  return count;
}

void Eraser::note(const Notice& notice) {
  const std::scoped_lock lock(mutex_);
  overflowed_ = overflowed_ || hashes_.size() >= most_hashes || purges_.size() >= most_purges;
  if (!remembering_ || overflowed_) return;
  hashes_.insert(notice.hashes.begin(), notice.hashes.end());
  if (notice.purge) purges_.push_back(*notice.purge);
}

void Eraser::remember(bool during_move) {
  const std::scoped_lock lock(mutex_);
  remembering_ = during_move;
  overflowed_ = false;
  hashes_ = {};
  purges_.clear();
}

bool Eraser::has_erased(std::string_view key) const {
  const std::scoped_lock lock(mutex_);
  return overflowed_ || hashes_.contains(rules::stable_hash(key)) ||
         std::ranges::any_of(purges_,
                             [key](const rules::Purge& purge) { return purge.covers(key); });
}

}  // namespace tollgate::cluster
