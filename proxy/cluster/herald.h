#pragma once

#include <thread>

#include "proxy/cluster/parts.h"

namespace tollgate::cluster {

/// Tells other nodes what to erase: each by a call, and through etcd any that might not have
/// heard. Safe from any thread.
class Herald {
 public:
  explicit Herald(Parts& parts);

  /// Does not block. The ticket, which may be null, is completed when the nodes that could hold
  /// these keys have dropped them or been left a notice.
  void invalidate(const std::vector<std::uint64_t>& hashes, store::SharedTicket ticket);

  struct Purged {
    std::uint64_t count = 0;
    /// They will purge when they are back.
    std::vector<std::string> unreached;
  };

  /// Blocks, and throws if this node cannot purge.
  Purged purge(const rules::Purge& purge);

 private:
  void run(const std::stop_token& stop);
  /// Returns whether every holder has answered, under a ring no newer than ours.
  bool tell_holders(PeerCaller& caller, const std::vector<std::uint64_t>& hashes);
  std::optional<std::string> tell(PeerCaller& caller, const State& state, const std::string& node,
                                  const Notice& notice);
  void owe(Notice notice);
  void pay(Etcd& etcd);

  Parts& parts_;
  std::mutex mutex_;
  std::condition_variable_any changed_;
  std::vector<std::uint64_t> hashes_;
  std::vector<store::SharedTicket> tickets_;
  /// What etcd has yet to take.
  std::deque<Notice> owed_;
  Steady::time_point next_payment_;
  std::jthread thread_;
};

/// For `/erase?notice=`: the number removed, a space, and the version of this node's layout.
std::string answer_notice(Parts& parts, std::string_view notice);

}  // namespace tollgate::cluster
