#include "proxy/rules/storage.h"
#include "proxy/store/importer.h"
#include "tests/fuzz/support/content.h"
#include "tests/fuzz/support/messages.h"
#include "tests/fuzz/support/require.h"
#include "tests/fuzz/targets/stored_records/kinds.h"

namespace tollgate::fuzz {

namespace {

using store::Object;
using store::Parcel;

constexpr net::Time now{std::chrono::seconds(1'700'000'000)};
constexpr std::string_view key = "http://origin.test/object";
constexpr std::uint64_t largest_parcel = 4096;
constexpr int most_parcels = 16;

/// A cache in memory that takes whatever another node sends.
struct Node {
  net::ManualClock clock{now};
  store::Store store{{.memory = std::uint64_t{8} << 20, .policy = "lru"}, origins(), clock, 1};
  store::Importer importer{store, [](std::string_view) { return store::Standing{}; },
                           [](const Object&) { return true; }};

  static const rules::OriginTable& origins() {
    static const rules::OriginTable table;
    return table;
  }

  /// Returns how many bytes it sent.
  std::uint64_t export_to(const std::function<void(const Parcel&)>& receiver) {
    std::uint64_t bytes = 0;
    for (const store::Holding& holding : store.walk()) {
      std::uint64_t done = 0;
      store.export_pieces(holding.hash, 0, done, [&](const Parcel& parcel) {
        bytes += parcel.bytes.size();
        receiver(parcel);
        return true;
      });
    }
    return bytes;
  }
};

bool same_head(const http::Response& left, const http::Response& right) {
  return std::tie(left.version, left.status, left.reason, left.has_body, left.content_length) ==
             std::tie(right.version, right.status, right.reason, right.has_body,
                      right.content_length) &&
         same_fields(left.headers, right.headers);
}

auto members_of(const rules::Terms& terms) {
  const rules::Freshness& freshness = terms.freshness;
  return std::tuple(freshness.born, freshness.lifetime, freshness.while_revalidating,
                    freshness.if_error, freshness.may_be_stale, freshness.immutable,
                    terms.fixed_lifetime, terms.varies_on, terms.variant, terms.language,
                    terms.open_to, terms.loopback_only, terms.same_origin_only, terms.divisible,
                    terms.checked, terms.overridden, terms.from_credentials);
}

Object check_packing(std::string_view name, const http::Response& head, const rules::Terms& terms) {
  Object object{std::string(Object(name, head, terms, 0.25).packed())};
  require(object.key() == name && object.latency() == 0.25, "a key and a latency read back");
  require(same_head(object.head(), head), "a head reads back");
  require(members_of(object.terms()) == members_of(terms), "terms read back");
  return object;
}

}  // namespace

void check_packed_head(std::string_view packed) {
  const Object object{std::string(packed)};
  check_packing(object.key(), object.head(), object.terms());
}

void check_parcels(Input input) {
  const http::Response head = take_response(input);
  const rules::Query query({}, http::Url::parse(key).value(), false, {}, {});
  const rules::Terms terms = rules::judge(query, head, {now, now}).terms;
  const Object object = check_packing(key, head, terms);
  const std::uint64_t length = head.content_length.value_or(10);

  Node first;
  for (int count = 0; count < most_parcels && !input.empty(); ++count) {
    const std::uint64_t serial = input.number();
    const std::uint64_t offset = input.number();
    const std::string bytes = content_at(offset, std::min(input.number(), largest_parcel));
    first.importer.take({serial, object.packed(), length, offset, bytes});
  }

  Node second;
  std::uint64_t end = 0;
  const std::uint64_t sent = first.export_to([&](const Parcel& parcel) {
    require(parcel.head == object.packed(), "a head is exported as it was imported");
    require(parcel.bytes == content_at(parcel.offset, parcel.bytes.size()),
            "each byte stays at its offset");
    require(parcel.offset >= end, "pieces are in order, and do not overlap");
    require(parcel.offset <= length && parcel.bytes.size() <= length - parcel.offset,
            "a piece lies within its object");
    end = parcel.offset + parcel.bytes.size();
    second.importer.take(parcel);
  });
  require(terms.divisible || sent == 0 || sent == length, "an indivisible body is whole or absent");
  require(second.export_to([](const Parcel&) {}) == sent, "what is exported can be imported");
}

}  // namespace tollgate::fuzz
