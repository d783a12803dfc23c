#pragma once

#include <limits>
#include <memory>
#include <mutex>
#include <span>
#include <vector>

#include <boost/container/small_vector.hpp>

#include "policies/policy.h"
#include "proxy/store/feed.h"
#include "proxy/store/object.h"

namespace tollgate::store {

/// One stored response.
struct Entry {
  static constexpr policies::Slot no_slot = std::numeric_limits<policies::Slot>::max();

  std::uint64_t hash = 0;
  /// That of the feed that brought it, which names this version of the object from then on.
  std::uint64_t serial = 0;
  SharedObject object;
  /// Most bodies have one piece.
  boost::container::small_vector<SharedPiece, 1> pieces;
  /// For the object, and for the index's and the policy's bookkeeping.
  Charge charge;
  /// The next entry with this hash: another variant or, very rarely, another key.
  std::unique_ptr<Entry> older;
  /// Set once the body is whole and the policy knows of it.
  policies::Slot slot = no_slot;

  [[nodiscard]] bool is_whole() const { return slot != no_slot; }
  [[nodiscard]] std::uint64_t footprint() const;

  /// A request for it, as a policy sees it.
  [[nodiscard]] policies::Use use(net::Time now) const;
};

/// A request for `length` bytes of content that take `size` bytes of space, as a policy sees it.
policies::Use use_of(std::uint64_t hash, const Object& object, std::uint64_t length,
                     std::uint64_t size, net::Time now);

double to_seconds(net::Time time);

/// The entries and the fetches under way, by the hash of their key, in shards that lock separately.
class Index {
  struct Shard;

 public:
  /// Holds the lock of the shard for one hash.
  class Access {
   public:
    Access(Shard& shard, std::uint64_t hash);

    /// The newest entry that is `wanted`, or null.
    template <typename Predicate>
    Entry* find(Predicate wanted) const {
      Entry* entry = newest();
      while (entry != nullptr && !wanted(*entry)) entry = entry->older.get();
      return entry;
    }

    [[nodiscard]] Entry* newest() const;
    [[nodiscard]] Entry* find_serial(std::uint64_t serial) const;
    void add(std::unique_ptr<Entry> entry);
    void remove(const Entry& entry);

    /// A feed that is no longer listed may not store anything.
    [[nodiscard]] std::span<const std::shared_ptr<Feed>> feeds() const;
    [[nodiscard]] bool lists(const Feed& feed) const;
    void list(std::shared_ptr<Feed> feed);
    void unlist(const Feed& feed);
    void unlist_all();

    /// A hint, which may be forgotten: the last response for this key could not be stored.
    [[nodiscard]] bool known_uncacheable() const;
    void note_uncacheable(bool uncacheable);

   private:
    Shard& shard_;
    std::scoped_lock<std::mutex> lock_;
    std::uint64_t hash_;
  };

  /// The memory that the index spends on an entry. Its table is about two thirds full.
  static constexpr std::uint64_t footprint = allocation_size(sizeof(Entry)) + 26;

  Index();
  Index(const Index&) = delete;
  Index& operator=(const Index&) = delete;
  ~Index();

  Access open(std::uint64_t hash);

 private:
  std::vector<Shard> shards_;
};

}  // namespace tollgate::store
