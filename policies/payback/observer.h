#pragma once

#include <vector>

#include "policies/payback/past.h"
#include "policies/policy.h"

namespace tollgate::policies::payback {

/// Follows the stream of requests, and keeps pasts and contexts up to date.
class Observer {
 public:
  /// Recent requests to a host, or to one kind of its objects.
  struct Group {
    std::uint32_t tag = 0;
    std::uint32_t last = 0;
    std::uint16_t requests = 0;
    std::uint16_t firsts = 0;
    std::uint16_t seconds = 0;
    Magnitude gap = 0;

    void count(const Past& past);
  };

  /// The shape of the latest requests.
  struct Stream {
    Magnitude last_gap = 0;
    float lockstep = 0;
    float novelty = 0;

    void count(const Past& past);
  };

  /// How things stand once a request is counted.
  struct Sighting {
    Profile profile;
    /// Whether a copy kept from the object's previous request would have served this one.
    bool reused = false;
    Group host;
    Group kind;
    Stream stream;
  };

  Observer();

  /// Works out the next request without counting it. `scale` is the number of objects that the
  /// cache holds.
  [[nodiscard]] Sighting sight(Past past, const Use& use, float scale) const;

  /// Counts the request that was sighted last.
  void count(const Sighting& sighting);

  /// A likely profile for a resident from before a restart. Call it in order of last use.
  [[nodiscard]] Profile reconstruct(const Use& last_use, std::uint32_t requests);

  /// Requests so far.
  [[nodiscard]] std::uint64_t now() const { return now_; }

 private:
  [[nodiscard]] Group group_of(std::uint64_t name) const;
  [[nodiscard]] Context context_of(const Sighting& sighting) const;

  /// Of a fixed size. A group takes the place of any other that hashes to it.
  std::vector<Group> groups_;
  Stream stream_;
  std::uint64_t now_ = 0;
};

}  // namespace tollgate::policies::payback
