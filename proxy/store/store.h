#pragma once

#include <mutex>
#include <optional>
#include <string>

#include "policies/registry.h"
#include "proxy/store/fill.h"
#include "proxy/store/residents.h"

namespace tollgate::store {

struct Options {
  /// For bodies, headers and bookkeeping together, including what is still arriving.
  std::uint64_t memory = std::uint64_t{256} << 20;
  std::string policy{policies::default_policy};
  policies::Options policy_options;
};

/// A stored response, and a hold on its body.
struct Held {
  SharedObject object;
  std::uint64_t serial;
  BodyReader reader;
};

/// What to do about a request. With neither `seat` nor `fill`, a miss goes past the cache.
struct Lookup {
  /// Why `held` cannot be served as it is, or `none` for a hit.
  rules::Reason miss = rules::Reason::none;
  std::optional<Held> held;
  /// Another request's fetch is worth waiting for.
  std::optional<Seat> seat;
  /// This request is to fetch, through this fill; `reader` is its own place in the body.
  std::optional<Fill> fill;
  std::optional<BodyReader> reader;
};

/// The cache that all workers share. Safe from any thread.
///
/// A hit takes one shard's lock. Whatever adds or removes an entry takes the store's lock first.
class Store {
 public:
  struct Asker {
    const rules::Query& query;
    /// The number of the calling worker.
    std::size_t lane;
    net::Alarm& alarm;
    bool may_wait;
  };

  struct Usage {
    std::uint64_t limit;
    std::uint64_t bytes;
    std::uint64_t objects;
    std::uint64_t evictions;
  };

  Store(const Options& options, const net::Clock& clock, std::size_t lanes);

  Lookup look_up(const Asker& asker);

  /// Removes what is stored under `key`, and bars the fetches under way from storing.
  void invalidate(std::string_view key);

  /// Removes the stored version with this serial, if it is still there.
  void discard(std::uint64_t hash, std::uint64_t serial);

  Usage usage();

  /// See Policy::learned.
  std::string learned();

 private:
  friend class Fill;

  void arrange_fetch(Index::Access& access, const Asker& asker, Lookup& lookup);
  void note_hit(std::size_t lane, const Hit& hit);

  rules::Reason publish(std::uint64_t hash, const Feed& feed, SharedObject object,
                        std::optional<std::uint64_t> length);
  void refresh(std::uint64_t hash, std::uint64_t serial, SharedObject object, std::size_t lane);
  void commit(std::uint64_t hash, const Feed& feed, const Pieces& pieces);
  [[nodiscard]] std::uint64_t footprint_of(const Object& object) const;

  /// Evicts if it must. Fails if what cannot be evicted leaves no room.
  std::optional<Charge> reserve(std::uint64_t bytes);

  /// Both locks are held.
  void remove(Index::Access& access, const Entry& entry);

  const net::Clock& clock_;
  Budget budget_;
  /// Eviction starts when the budget is full, and goes on down to here.
  std::uint64_t low_watermark_;
  Index index_;
  std::atomic<std::uint64_t> serials_ = 0;

  std::mutex mutex_;
  Residents residents_;
  std::uint64_t evictions_ = 0;
};

}  // namespace tollgate::store
