#include "proxy/store/body_reader.h"

#include <cassert>

namespace tollgate::store {

BodyReader::BodyReader(Pieces pieces)
    : pieces_(std::move(pieces)), end_(pieces_.empty() ? 0 : pieces_.back()->end()) {}

std::optional<BodyReader> BodyReader::follow(std::shared_ptr<Feed> feed, net::Alarm& alarm) {
  const auto place = feed->follow(alarm.waker());
  if (!place) return {};
  BodyReader reader{Pieces()};
  reader.feed_ = std::move(feed);
  reader.place_ = *place;
  return reader;
}

BodyReader& BodyReader::operator=(BodyReader&& other) noexcept {
  if (this == &other) return *this;
  std::destroy_at(this);
  std::construct_at(this, std::move(other));
  return *this;
}

BodyReader::~BodyReader() {
  if (feed_) feed_->leave(place_);
}

std::optional<std::uint64_t> BodyReader::length() const {
  return feed_ ? std::nullopt : std::optional(end_);
}

void BodyReader::narrow(std::uint64_t begin, std::uint64_t end) {
  assert(!feed_ && begin <= end && end <= end_);
  offset_ = begin;
  end_ = end;
}

ReadStep BodyReader::read() {
  if (feed_) return feed_->read(place_);
  if (offset_ == end_) return {.kind = ReadStep::Kind::end};
  while (pieces_[next_piece_]->end() <= offset_) pieces_[next_piece_++].reset();
  net::Slice slice = pieces_[next_piece_]->slice(offset_, end_);
  offset_ += slice.bytes.size();
  return {.kind = ReadStep::Kind::data, .slice = std::move(slice)};
}

const http::Headers& BodyReader::trailers() const {
  static const http::Headers none;
  return feed_ ? feed_->trailers() : none;
}

}  // namespace tollgate::store
