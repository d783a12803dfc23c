#include "proxy/store/feed.h"

#include <algorithm>
#include <cstring>

namespace tollgate::store {

void Feed::set_writer(net::Waker writer) {
  const std::scoped_lock lock(mutex_);
  writer_ = std::move(writer);
}

void Feed::begin_piece(SharedBlock block) {
  last_ = new Piece;
  last_->offset = size_;
  last_->block = std::move(block);
  const std::scoped_lock lock(mutex_);
  pieces_.push_back(last_);
}

void Feed::move_last_piece(SharedBlock block) {
  std::memcpy(block->data(), last_->block->data(), last_->size);
  const std::scoped_lock lock(mutex_);
  last_->block.swap(block);
}

void Feed::extend(std::uint32_t count) {
  const std::scoped_lock lock(mutex_);
  last_->size += count;
  size_ += count;
  notify_followers();
}

void Feed::stop_keeping() {
  const std::scoped_lock lock(mutex_);
  kept_ = false;
}

Pieces Feed::finish(http::Headers trailers) {
  const std::scoped_lock lock(mutex_);
  state_ = State::finished;
  trailers_ = std::move(trailers);
  notify_followers();
  return kept_ ? pieces_ : Pieces();
}

void Feed::cut() {
  const std::scoped_lock lock(mutex_);
  if (state_ != State::arriving) return;
  state_ = State::cut;
  notify_followers();
}

void Feed::wake_followers() {
  const std::scoped_lock lock(mutex_);
  for (const Follower& follower : followers_) follower.waker.wake();
}

void Feed::notify_followers() {
  for (Follower& follower : followers_) {
    if (std::exchange(follower.waiting, false)) follower.waker.wake();
  }
}

Feed::Demand Feed::demand() {
  const std::scoped_lock lock(mutex_);
  if (followers_.empty()) {
    state_ = State::cut;
    return Demand::abandoned;
  }
  const auto [slowest, fastest] = std::ranges::minmax_element(followers_, {}, &Follower::offset);
  if (!kept_ && !pieces_.empty()) {
    const auto needed = std::ranges::upper_bound(pieces_, slowest->offset, {}, &Piece::offset);
    pieces_.erase(pieces_.begin(), std::prev(needed));
  }
  writer_paused_ = size_ - (kept_ ? fastest : slowest)->offset >= read_ahead;
  return writer_paused_ ? Demand::paused : Demand::wanted;
}

std::optional<Feed::Place> Feed::follow(const net::Waker& waker) {
  const std::scoped_lock lock(mutex_);
  if (!kept_ || state_ == State::cut) return {};
  return followers_.insert(followers_.end(), {.waker = waker});
}

ReadStep Feed::read(Place place) {
  const std::scoped_lock lock(mutex_);
  place->waiting = place->offset == size_;
  if (place->waiting) {
    if (state_ == State::arriving) return {.kind = ReadStep::Kind::wait};
    return {.kind = state_ == State::cut ? ReadStep::Kind::cut : ReadStep::Kind::end};
  }
  const auto next = std::ranges::upper_bound(pieces_, place->offset, {}, &Piece::offset);
  net::Slice slice = (*std::prev(next))->slice(place->offset, size_);
  place->offset += slice.bytes.size();
  if (writer_paused_ && size_ - place->offset < read_ahead) writer_.wake();
  return {.kind = ReadStep::Kind::data, .slice = std::move(slice)};
}

void Feed::leave(Place place) {
  const std::scoped_lock lock(mutex_);
  followers_.erase(place);
  if (state_ == State::arriving && (followers_.empty() || writer_paused_)) writer_.wake();
}

}  // namespace tollgate::store
