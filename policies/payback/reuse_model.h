#pragma once

#include <vector>

#include <boost/unordered/unordered_flat_map.hpp>

#include "mlp/learner.h"
#include "policies/payback/past.h"

namespace tollgate::policies::payback {

/// What keeping one byte of an object is expected to bring, in dollars.
struct Outlook {
  /// For each request's worth of time, if it is kept for as long as makes this greatest.
  float yield = 0;
  /// In all, beyond the rent for its space, if it is kept for as long as makes this greatest.
  float surplus = 0;
};

/// Learns when objects are next requested.
///
/// The time after a request is cut into periods, each twice as long as the one before. From the
/// profile at that request, a network gives the hazard of the next one in each period. It is
/// trained on a sample of requests by maximum likelihood. A sample that still waits for its next
/// request is evidence too, for the periods that have passed, so no horizon has to be chosen.
class ReuseModel {
 public:
  static mlp::Layout layout();

  ReuseModel(const mlp::Weights& start, std::uint64_t seed);

  /// How many objects the cache holds. The periods are in proportion to it.
  [[nodiscard]] float scale() const { return scale_; }
  void widen_scale(std::size_t residents);

  /// Call for every request, with the profile that it led to. `reused` says whether a copy kept
  /// from the previous request would have served it.
  void record(const Profile& profile, bool reused, std::uint64_t now);

  /// Does a small, fixed amount of training at most.
  void train(std::uint64_t now);

  /// `price` is what a hit saves for each byte, and `rent` is the yield of other uses of the space.
  Outlook outlook(const Profile& profile, std::uint64_t now, float price, float rent);

  [[nodiscard]] const mlp::Weights& weights() const { return learner_.weights(); }

 private:
  struct Sample {
    Profile profile;
    std::uint64_t start = 0;
    /// Requests until the object's next one, or 0 while that has not come.
    float wait = 0;
    bool reused = false;
  };

  void take_sample(const Profile& profile, std::uint64_t now);
  void train_on(const Sample& sample, std::uint64_t now);

  mlp::Learner learner_;
  Random random_;
  float scale_;
  std::vector<Sample> samples_;
  /// The samples whose object has not been requested since, by tag.
  boost::unordered_flat_map<std::uint32_t, std::uint32_t> waiting_;
  /// The running mean of the weights by which requests are sampled.
  float mean_weight_ = 0;
  std::size_t lessons_due_ = 0;
};

}  // namespace tollgate::policies::payback
