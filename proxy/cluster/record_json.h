#pragma once

#include <algorithm>
#include <stdexcept>
#include <string>
#include <string_view>

#include <nlohmann/json.hpp>

namespace tollgate::cluster {

/// Throws if it is not JSON, or has a fraction or a huge number anywhere but under `real_keys`. The
/// library would cast either to an integer unchecked.
inline nlohmann::json parse_record(std::string_view text,
                                   std::initializer_list<std::string_view> real_keys = {}) {
  using nlohmann::json;
  std::string key;
  return json::parse(text, [&](int /*depth*/, json::parse_event_t event, const json& value) {
    if (event == json::parse_event_t::key) value.get_to(key);
    if (value.is_number_float() && std::ranges::count(real_keys, key) == 0) {
      throw std::runtime_error("a record of the cluster has a number that is not a 64-bit integer");
    }
    return true;
  });
}

}  // namespace tollgate::cluster
