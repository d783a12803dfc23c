#pragma once

#include <string_view>

namespace tollgate::cost {

/// Whether `host` fits `pattern`, in which `*` stands for any run of characters, dots included.
/// Both are in lower case; a final dot on the host is ignored.
bool host_matches(std::string_view pattern, std::string_view host);

/// Whether `host` is `domain` or lies below it. A `*` in `domain` stays within one label.
bool host_within(std::string_view domain, std::string_view host);

}  // namespace tollgate::cost
