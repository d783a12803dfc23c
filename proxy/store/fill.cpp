#include "proxy/store/fill.h"

#include <cstring>

#include "proxy/store/store.h"

namespace tollgate::store {

namespace {

/// A body of unknown length may be endless, and must not flush the cache before that shows.
constexpr std::uint64_t open_ended_share = 4;
constexpr std::uint64_t smallest_open_ended_block = 4096;
constexpr std::uint64_t largest_passing_block = 64 * std::uint64_t{1024};

}  // namespace

Fill::Fill() : feed_(std::make_shared<Feed>()) {}

Fill::Fill(Store& store, std::uint64_t hash, std::shared_ptr<Feed> feed)
    : store_(&store), hash_(hash), feed_(std::move(feed)) {}

rules::Reason Fill::publish(SharedObject object, std::optional<std::uint64_t> length) {
  const rules::Reason refusal = store_->publish(hash_, *feed_, std::move(object), length);
  if (refusal != rules::Reason::none) {
    decline(length, refusal == rules::Reason::too_large);
    return refusal;
  }
  published_ = true;
  length_ = length;
  end_wait(Ending::done);
  return refusal;
}

void Fill::refresh(std::uint64_t serial, SharedObject object, std::size_t lane) {
  store_->refresh(hash_, serial, std::move(object), lane);
  leave_store();
  end_wait(Ending::done);
}

void Fill::decline(std::optional<std::uint64_t> length, bool lasting) {
  length_ = length;
  if (store_ != nullptr && lasting) store_->index_.open(hash_).note_uncacheable(true);
  leave_store();
  end_wait(Ending::uncacheable);
}

void Fill::append(std::string_view bytes) {
  while (!bytes.empty()) {
    const Piece* last = feed_->last_piece();
    if (last == nullptr || last->size == last->block->capacity()) make_room(bytes.size());
    last = feed_->last_piece();
    const auto count = std::min<std::size_t>(bytes.size(), last->block->capacity() - last->size);
    std::memcpy(last->block->data() + last->size, bytes.data(), count);
    feed_->extend(static_cast<std::uint32_t>(count));
    bytes.remove_prefix(count);
  }
}

void Fill::make_room(std::size_t wanted) {
  if (published_ && make_kept_room(wanted)) return;
  leave_store();
  const std::uint64_t likely =
      length_ ? *length_ - feed_->size() : std::max(wanted, smallest_open_ended_block);
  feed_->begin_piece(
      Block::make(static_cast<std::uint32_t>(std::min(likely, largest_passing_block))));
}

// A piece of a body of unknown length doubles until it is full.
bool Fill::make_kept_room(std::size_t wanted) {
  const std::uint64_t size = feed_->size();
  const std::uint64_t in_piece = size % largest_piece;
  if (!length_ && size >= store_->budget_.limit() / open_ended_share) return false;
  const std::uint64_t likely =
      length_ ? *length_ - size
              : std::max({in_piece + wanted, 2 * size, smallest_open_ended_block});
  SharedBlock block = kept_block(std::min(likely, largest_piece));
  if (!block) return false;
  in_piece > 0 ? feed_->move_last_piece(std::move(block)) : feed_->begin_piece(std::move(block));
  return true;
}

SharedBlock Fill::kept_block(std::uint64_t capacity) {
  auto charge = store_->reserve(Piece::footprint_of(capacity));
  return charge ? Block::make(static_cast<std::uint32_t>(capacity), std::move(*charge)) : nullptr;
}

void Fill::finish(http::Headers trailers) {
  const Piece* last = feed_->last_piece();
  if (published_ && last != nullptr && last->size < last->block->capacity()) {
    if (SharedBlock exact = kept_block(last->size)) feed_->move_last_piece(std::move(exact));
  }
  const Pieces pieces = feed_->finish(std::move(trailers));
  if (std::exchange(published_, false)) store_->commit(hash_, *feed_, pieces);
}

void Fill::abort(Ending ending) {
  if (!feed_) return;
  leave_store();
  feed_->cut();
  end_wait(ending);
}

void Fill::leave_store() {
  feed_->stop_keeping();
  if (store_ == nullptr) return;
  if (std::exchange(published_, false)) store_->discard(hash_, feed_->serial);
  std::exchange(store_, nullptr)->index_.open(hash_).unlist(*feed_);
}

void Fill::end_wait(Ending ending) {
  if (feed_->ending != Ending::pending) return;
  feed_->ending = ending;
  if (feed_->shared) feed_->wake_followers();
}

}  // namespace tollgate::store
