#pragma once

#include <memory>

#include "proxy/store/body_reader.h"
#include "proxy/store/object.h"

namespace tollgate::store {

class Store;

/// The writing end of a fetch. First comes one of `publish`, `refresh` and `decline`, then the
/// content, then `finish`. Dropping it any earlier cuts the body and stores nothing.
class Fill {
 public:
  /// For a response that passes through to one client, unseen by the cache.
  Fill();
  Fill(Store& store, std::uint64_t hash, std::shared_ptr<Feed> feed);
  Fill(Fill&&) noexcept = default;
  Fill& operator=(Fill&&) = delete;
  ~Fill() { abort(Ending::abandoned); }

  [[nodiscard]] const std::shared_ptr<Feed>& feed() const { return feed_; }
  [[nodiscard]] bool may_store() const { return store_ != nullptr; }

  /// Offers the response to other clients while its body arrives, in place of the same variant.
  /// Returns why it could not be stored, or `none`.
  rules::Reason publish(SharedObject object, std::optional<std::uint64_t> length);

  /// Replaces the head of the stored version with this serial.
  void refresh(std::uint64_t serial, SharedObject object, std::size_t lane);

  /// The response is for its own client only. With `lasting`, the next is likely to be so too.
  void decline(std::optional<std::uint64_t> length, bool lasting);

  void append(std::string_view bytes);
  void finish(http::Headers trailers);
  void abort(Ending ending);

 private:
  void make_room(std::size_t wanted);
  bool make_kept_room(std::size_t wanted);
  SharedBlock kept_block(std::uint64_t capacity);
  void end_wait(Ending ending);
  void leave_store();

  Store* store_ = nullptr;
  std::uint64_t hash_ = 0;
  std::shared_ptr<Feed> feed_;
  std::optional<std::uint64_t> length_;
  bool published_ = false;
};

/// A place among the requests that wait for another's fetch. It keeps the fetch going, and gives
/// no access to the response: when the wait is over, look the request up again.
class Seat {
 public:
  Seat(std::shared_ptr<const Feed> feed, BodyReader interest)
      : feed_(std::move(feed)), interest_(std::move(interest)) {}

  [[nodiscard]] Ending ending() const { return feed_->ending; }

 private:
  std::shared_ptr<const Feed> feed_;
  BodyReader interest_;
};

}  // namespace tollgate::store
