#include "proxy/cluster/herald.h"

#include <spdlog/spdlog.h>

namespace tollgate::cluster {

namespace {

/// So that a notice fits in a request's head.
constexpr std::size_t hashes_per_notice = 1000;
constexpr std::size_t most_waiting_hashes = 100'000;
constexpr std::size_t most_owed = 1000;
constexpr std::chrono::seconds payment_interval{1};

/// Stands in for more than can be remembered.
Notice everything() {
  return {.purge = {{rules::Purge::Kind::prefix, ""}}, .id = unique_name()};
}

void post(Etcd& etcd, const Notice& notice) {
  etcd.commit({}, {{keys::notices + unique_name(), notice.encode()}});
}

std::uint64_t layout_version(const State& state) {
  return state.layout ? state.layout->version : 0;
}

}  // namespace

Herald::Herald(Parts& parts)
    : parts_(parts), thread_([this](const std::stop_token& stop) { run(stop); }) {}

void Herald::invalidate(const std::vector<std::uint64_t>& hashes, store::SharedTicket ticket) {
  const std::scoped_lock lock(mutex_);
  if (hashes_.size() < most_waiting_hashes) {
    hashes_.insert(hashes_.end(), hashes.begin(), hashes.end());
    if (ticket) tickets_.push_back(std::move(ticket));
  } else {
    owed_ = {everything()};
    if (ticket) ticket->complete();
  }
  changed_.notify_one();
}

// Whatever arrives during one round of calls goes out together in the next.
void Herald::run(const std::stop_token& stop) {
  PeerCaller caller(parts_.options, stop);
  Etcd etcd(parts_.options);
  for (bool last = false; !last;) {
    std::unique_lock lock(mutex_);
    changed_.wait_for(lock, stop, payment_interval, [this] { return !hashes_.empty(); });
    last = stop.stop_requested();
    std::vector<std::uint64_t> hashes = std::exchange(hashes_, {});
    const std::vector<store::SharedTicket> tickets = std::exchange(tickets_, {});
    lock.unlock();

    while (!hashes.empty()) {
      const auto first =
          hashes.end() - static_cast<std::ptrdiff_t>(std::min(hashes.size(), hashes_per_notice));
      Notice notice{.hashes = {first, hashes.end()}};
      hashes.erase(first, hashes.end());
      if (!tell_holders(caller, notice.hashes)) owe(std::move(notice));
    }
    if (last || Steady::now() >= next_payment_) pay(etcd);
    for (const store::SharedTicket& ticket : tickets) ticket->complete();
  }
}

bool Herald::tell_holders(PeerCaller& caller, const std::vector<std::uint64_t>& hashes) {
  bool sure = parts_.situation.current();
  const std::shared_ptr<const State> state = parts_.situation.state();
  if (!state->layout) return false;
  const std::optional<Transit>& move = state->layout->move;
  Notice moving;
  std::map<std::string, Notice> notices;
  for (const std::uint64_t hash : hashes) {
    const bool is_moving = move && contains(move->arcs, hash);
    (is_moving ? moving : notices[state->layout->ring.owner(hash)]).hashes.push_back(hash);
  }
  const auto deliver = [&](const std::string& node, const Notice& notice) {
    const std::optional<std::string> answer = tell(caller, *state, node, notice);
    sure = sure && answer &&
           http::parse_digits(answer->substr(answer->find(' ') + 1)) <= layout_version(*state);
    return answer.has_value();
  };
  if (move && !moving.hashes.empty()) {
    if (deliver(move->from, moving)) moving.after_source_of = move->began;
    deliver(move->to, moving);
  }
  for (const auto& [node, notice] : notices) deliver(node, notice);
  return sure;
}

std::optional<std::string> Herald::tell(PeerCaller& caller, const State& state,
                                        const std::string& node, const Notice& notice) {
  const auto member = state.members.find(node);
  const bool own = node == parts_.options.node;
  if (!own && (member == state.members.end() || parts_.situation.is_silent(member->second.address)))
    return {};
  try {
    if (own) return answer_notice(parts_, notice.encode());
    return caller.call(member->second.address,
                       "/erase?notice=" + http::percent_encode(notice.encode()));
  } catch (const std::runtime_error&) {
    if (!own) parts_.situation.note_silence(member->second.address);
    return {};
  }
}

void Herald::owe(Notice notice) {
  const std::scoped_lock lock(mutex_);
  const bool joins = !notice.purge && !owed_.empty() && !owed_.back().purge &&
                     owed_.back().hashes.size() < hashes_per_notice;
  if (joins) {
    owed_.back().hashes.insert(owed_.back().hashes.end(), notice.hashes.begin(),
                               notice.hashes.end());
  } else if (owed_.size() < most_owed) {
    owed_.push_back(std::move(notice));
  } else {
    owed_ = {everything()};
  }
}

void Herald::pay(Etcd& etcd) {
  for (std::unique_lock lock(mutex_); !owed_.empty(); lock.lock()) {
    Notice notice = std::move(owed_.front());
    owed_.pop_front();
    lock.unlock();
    try {
      post(etcd, notice);
    } catch (const std::runtime_error&) {
      owe(std::move(notice));
      next_payment_ = Steady::now() + payment_interval;
      return;
    }
  }
}

// The notice goes first, for nodes that are absent or about to be given keys.
Herald::Purged Herald::purge(const rules::Purge& purge) {
  const Notice notice{.purge = purge, .id = unique_name()};
  try {
    Etcd etcd(parts_.options);
    post(etcd, notice);
  } catch (const std::runtime_error&) {
    owe(notice);
  }
  Purged purged{.count = parts_.eraser.apply(notice)};
  const std::shared_ptr<const State> state = parts_.situation.state();
  if (!state->layout) return {purged.count, {"the rest of the cluster"}};
  PeerCaller caller(parts_.options, thread_.get_stop_token());
  for (const std::string& node : state->layout->holders()) {
    if (node == parts_.options.node) continue;
    if (const std::optional<std::string> answer = tell(caller, *state, node, notice)) {
      purged.count += http::parse_digits(answer->substr(0, answer->find(' '))).value_or(0);
    } else {
      purged.unreached.push_back(node);
    }
  }
  return purged;
}

std::string answer_notice(Parts& parts, std::string_view notice) {
  const std::uint64_t count = parts.eraser.apply(Notice::decode(notice));
  return fmt::format("{} {}", count, layout_version(*parts.situation.state()));
}

}  // namespace tollgate::cluster
