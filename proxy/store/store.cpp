#include "proxy/store/store.h"

#include <algorithm>

#include "proxy/rules/conditional.h"

namespace tollgate::store {

namespace {

using rules::Reason;

constexpr std::size_t most_variants = 16;

/// One round of eviction frees 1% of the cache, but never so much that a loop is held up.
constexpr std::uint64_t watermark_divisor = 100;
constexpr std::uint64_t widest_watermark_gap = std::uint64_t{1} << 20;

std::uint64_t footprint_of_body(std::uint64_t length) {
  const std::uint64_t rest = length % largest_piece;
  return (length / largest_piece * Piece::footprint_of(largest_piece)) +
         (rest > 0 ? Piece::footprint_of(rest) : 0);
}

std::optional<BodyReader> open_body(const Index::Access& access, const Entry& entry,
                                    net::Alarm& alarm) {
  if (entry.is_whole()) return BodyReader({entry.pieces.begin(), entry.pieces.end()});
  for (const auto& feed : access.feeds()) {
    if (feed->serial == entry.serial) return BodyReader::follow(feed, alarm);
  }
  return {};
}

Reason obstacle(const Entry& entry, const rules::Query& query, net::Time now) {
  if (!entry.is_whole() && query.request.headers.contains("Range")) return Reason::partial;
  const rules::Freshness freshness = entry.object->terms().freshness;
  if (freshness.satisfies(query.directives, now)) return Reason::none;
  return freshness.is_fresh(now) ? Reason::reload : Reason::stale;
}

std::optional<Hit> hit_on(const Entry& entry, net::Time now) {
  if (!entry.is_whole()) return {};
  return Hit{.slot = entry.slot, .serial = entry.serial, .use = entry.use(now)};
}

}  // namespace

Store::Store(const Options& options, const net::Clock& clock, std::size_t lanes)
    : clock_(clock),
      budget_(options.memory),
      low_watermark_(options.memory -
                     std::min(options.memory / watermark_divisor, widest_watermark_gap)),
      residents_(policies::make_policy(options.policy, options.policy_options), lanes) {}

Lookup Store::look_up(const Asker& asker) {
  const rules::Query& query = asker.query;
  const net::Time now = clock_.now();
  Lookup lookup;
  std::optional<Hit> hit;
  {
    Index::Access access = index_.open(query.hash);
    const Entry* entry = access.find([&query](const Entry& each) {
      return each.object->key() == query.key && each.object->terms().suits(query);
    });
    if (auto reader = entry != nullptr ? open_body(access, *entry, asker.alarm) : std::nullopt) {
      lookup.miss = obstacle(*entry, query, now);
      if (lookup.miss != Reason::partial) {
        lookup.held = {entry->object, entry->serial, std::move(*reader)};
      }
      if (lookup.miss == Reason::none) hit = hit_on(*entry, now);
    } else {
      const bool has_others = entry == nullptr && access.newest() != nullptr;
      lookup.miss = has_others ? Reason::vary_miss : Reason::uri_miss;
    }
    if (lookup.miss != Reason::none) arrange_fetch(access, asker, lookup);
  }
  if (hit) note_hit(asker.lane, *hit);
  return lookup;
}

void Store::arrange_fetch(Index::Access& access, const Asker& asker, Lookup& lookup) {
  const rules::Query& query = asker.query;
  if (query.is_head() || query.directives.only_if_cached) return;

  // Waiting pays only if the answer is likely to be whole, public and fresh.
  const bool always_checked =
      lookup.held && lookup.held->object->terms().freshness.lifetime == rules::Seconds(0);
  const bool sociable =
      !access.known_uncacheable() && !always_checked && !query.request.headers.contains("Range");
  const bool insists = query.directives.no_cache || query.directives.max_age == rules::Seconds(0);

  for (const auto& feed : access.feeds()) {
    if (!sociable || !asker.may_wait || insists) break;
    if (!feed->shared || feed->ending != Ending::pending) continue;
    if (auto interest = BodyReader::follow(feed, asker.alarm)) {
      // The head may have come just now, with its wake gone by.
      if (feed->ending != Ending::pending) asker.alarm.waker().wake();
      lookup.seat.emplace(feed, std::move(*interest));
      return;
    }
  }

  auto feed = std::make_shared<Feed>();
  feed->serial = ++serials_;
  // With nothing stored, a client's own condition may be met by a 304 that is of no use to others.
  feed->shared = sociable && (lookup.held || !rules::is_conditional(query.request.headers));
  access.list(feed);
  lookup.reader = BodyReader::follow(feed, asker.alarm);
  lookup.fill.emplace(*this, query.hash, std::move(feed));
}

void Store::note_hit(std::size_t lane, const Hit& hit) {
  if (!residents_.note_hit(lane, hit)) return;
  const std::scoped_lock lock(mutex_);
  residents_.apply_hits();
}

void Store::remove(Index::Access& access, const Entry& entry) {
  residents_.remove(entry);
  access.remove(entry);
}

std::uint64_t Store::footprint_of(const Object& object) const {
  return object.footprint() + Index::footprint + residents_.footprint();
}

Reason Store::publish(std::uint64_t hash, const Feed& feed, SharedObject object,
                      std::optional<std::uint64_t> length) {
  const std::uint64_t head_size = footprint_of(*object);
  if (length > budget_.limit() ||
      head_size + footprint_of_body(length.value_or(0)) > budget_.limit()) {
    return Reason::too_large;
  }
  if (length) {
    const std::uint64_t size = head_size + footprint_of_body(*length);
    const std::scoped_lock lock(mutex_);
    const std::uint64_t room = low_watermark_ - std::min(low_watermark_, budget_.used());
    if (!residents_.admit(use_of(hash, *object, *length, size, clock_.now()),
                          size - std::min(size, room))) {
      return Reason::not_worth_it;
    }
  }
  auto charge = reserve(head_size);
  if (!charge) return Reason::no_room;

  const rules::Terms terms = object->terms();
  const auto replaced = [&terms](const Entry& entry) {
    const rules::Terms other = entry.object->terms();
    return other.varies_on != terms.varies_on || other.variant == terms.variant;
  };
  const auto newer = [&](const Entry& entry) {
    return entry.serial > feed.serial && replaced(entry);
  };

  const std::scoped_lock lock(mutex_);
  Index::Access access = index_.open(hash);
  if (!access.lists(feed) || access.find(newer) != nullptr) return Reason::superseded;
  while (const Entry* entry = access.find(replaced)) remove(access, *entry);
  std::size_t variants = 1;
  if (const Entry* surplus =
          access.find([&](const Entry&) { return ++variants > most_variants; })) {
    remove(access, *surplus);
  }
  access.add(std::make_unique<Entry>(Entry{.hash = hash,
                                           .serial = feed.serial,
                                           .object = std::move(object),
                                           .charge = std::move(*charge)}));
  access.note_uncacheable(false);
  return Reason::none;
}

void Store::refresh(std::uint64_t hash, std::uint64_t serial, SharedObject object,
                    std::size_t lane) {
  auto charge = reserve(footprint_of(*object));
  std::optional<Hit> hit;
  {
    const std::scoped_lock lock(mutex_);
    const Index::Access access = index_.open(hash);
    Entry* entry = access.find_serial(serial);
    if (entry == nullptr || !charge) return;
    entry->object = std::move(object);
    entry->charge = std::move(*charge);
    hit = hit_on(*entry, clock_.now());
  }
  if (hit) note_hit(lane, *hit);
}

void Store::commit(std::uint64_t hash, const Feed& feed, const Pieces& pieces) {
  const std::scoped_lock lock(mutex_);
  Index::Access access = index_.open(hash);
  access.unlist(feed);
  if (Entry* entry = access.find_serial(feed.serial)) {
    entry->pieces.assign(pieces.begin(), pieces.end());
    residents_.add(*entry, clock_.now());
  }
}

void Store::invalidate(std::string_view key) {
  const std::scoped_lock lock(mutex_);
  Index::Access access = index_.open(rules::stable_hash(key));
  while (const Entry* entry = access.newest()) remove(access, *entry);
  access.unlist_all();
}

void Store::discard(std::uint64_t hash, std::uint64_t serial) {
  const std::scoped_lock lock(mutex_);
  Index::Access access = index_.open(hash);
  if (const Entry* entry = access.find_serial(serial)) remove(access, *entry);
}

std::optional<Charge> Store::reserve(std::uint64_t bytes) {
  if (auto charge = budget_.take(bytes)) return charge;

  const std::scoped_lock lock(mutex_);
  for (;;) {
    if (auto charge = budget_.take(bytes)) return charge;
    // An evicted body that a slow client is still reading keeps its memory, so this is asked anew
    // after every round.
    const std::uint64_t wanted = budget_.used() + bytes;
    if (wanted > budget_.limit() + residents_.bytes()) return {};
    if (wanted <= budget_.limit()) continue;

    for (const Entry* victim : residents_.evict(wanted - low_watermark_, clock_.now())) {
      index_.open(victim->hash).remove(*victim);
      ++evictions_;
    }
  }
}

std::string Store::learned() {
  const std::scoped_lock lock(mutex_);
  return residents_.learned();
}

Store::Usage Store::usage() {
  const std::scoped_lock lock(mutex_);
  return {.limit = budget_.limit(),
          .bytes = budget_.used(),
          .objects = residents_.count(),
          .evictions = evictions_};
}

}  // namespace tollgate::store
