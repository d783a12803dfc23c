#pragma once

#include <atomic>
#include <list>
#include <mutex>

#include "proxy/http/headers.h"
#include "proxy/net/waker.h"
#include "proxy/store/piece.h"

namespace tollgate::store {

/// How the wait for the head of a shared fetch ends.
enum class Ending : std::uint8_t { pending, done, uncacheable, failed, abandoned, timed_out };

struct ReadStep {
  enum class Kind { data, wait, end, cut };

  Kind kind;
  net::Slice slice;
};

/// A body as it arrives. One fetch writes it while any number of followers, on any thread, read.
///
/// A feed that is kept holds every piece, and its fastest follower sets the pace. One that is not
/// kept drops what all its followers have passed, goes at the pace of the slowest, and takes no
/// new ones.
class Feed {
 public:
  enum class Demand { wanted, paused, abandoned };

  struct Follower {
    std::uint64_t offset = 0;
    net::Waker waker;
    bool waiting = true;
  };

  using Place = std::list<Follower>::iterator;

  /// How far the fetch may run ahead of the follower that sets the pace.
  static constexpr std::uint64_t read_ahead = 256 * std::uint64_t{1024};

  /// Set by the store. A later request to the origin has a higher serial.
  std::uint64_t serial = 0;
  /// Whether other requests should wait for its head.
  bool shared = false;
  std::atomic<Ending> ending = Ending::pending;

  // For the writer.

  /// `writer` is woken when the demand may have changed.
  void set_writer(net::Waker writer);
  /// Null if there is none. The writer may copy into its spare capacity, and then `extend`.
  [[nodiscard]] const Piece* last_piece() const { return last_.get(); }
  [[nodiscard]] std::uint64_t size() const { return size_; }
  void begin_piece(SharedBlock block);
  /// Copies the last piece into a block of another capacity.
  void move_last_piece(SharedBlock block);
  void extend(std::uint32_t count);
  void stop_keeping();
  /// Returns the whole body if it was kept.
  Pieces finish(http::Headers trailers);
  void cut();
  void wake_followers();
  /// Once this has said `abandoned`, the feed is cut.
  Demand demand();

  // For followers.

  /// Fails if the feed is cut or no longer kept.
  std::optional<Place> follow(const net::Waker& waker);
  ReadStep read(Place place);
  void leave(Place place);
  /// After `end`.
  [[nodiscard]] const http::Headers& trailers() const { return trailers_; }

 private:
  enum class State : std::uint8_t { arriving, finished, cut };

  void notify_followers();

  std::mutex mutex_;
  Pieces pieces_;
  SharedPiece last_;
  std::list<Follower> followers_;
  http::Headers trailers_;
  net::Waker writer_;
  std::uint64_t size_ = 0;
  State state_ = State::arriving;
  bool kept_ = true;
  bool writer_paused_ = false;
};

}  // namespace tollgate::store
