#include "cost/host_pattern.h"

#include <algorithm>

namespace tollgate::cost {

namespace {

std::string_view without_root_dot(std::string_view host) {
  if (host.ends_with('.')) host.remove_suffix(1);
  return host;
}

}  // namespace

bool host_matches(std::string_view pattern, std::string_view host) {
  host = without_root_dot(host);
  auto star = pattern.find('*');
  if (star == std::string_view::npos) return pattern == host;
  if (!host.starts_with(pattern.substr(0, star))) return false;
  host.remove_prefix(star);
  pattern.remove_prefix(star + 1);

  // Between two stars the earliest occurrence is always the best one, so nothing backtracks.
  while ((star = pattern.find('*')) != std::string_view::npos) {
    const auto found = host.find(pattern.substr(0, star));
    if (found == std::string_view::npos) return false;
    host.remove_prefix(found + star);
    pattern.remove_prefix(star + 1);
  }
  return host.ends_with(pattern);
}

bool host_within(std::string_view domain, std::string_view host) {
  host = without_root_dot(host);
  auto extra_labels = std::ranges::count(host, '.') - std::ranges::count(domain, '.');
  for (; extra_labels > 0; --extra_labels) host.remove_prefix(host.find('.') + 1);
  return host_matches(domain, host);
}

}  // namespace tollgate::cost
