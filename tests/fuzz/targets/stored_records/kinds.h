#pragma once

#include <string_view>

#include "tests/fuzz/support/input.h"

namespace tollgate::fuzz {

/// Input: pairs of lines, an offset in a catalog's file and the bytes to put there.
void check_catalog(Input input);

/// Input: a response, and then for each parcel of it a line each for its serial, offset and size.
void check_parcels(Input input);

/// Input: a packed head.
void check_packed_head(std::string_view packed);

// Input: the value of the key in etcd.
void check_layout(std::string_view text);
void check_notice(std::string_view text);
void check_report(std::string_view text);
void check_totals(std::string_view text);

}  // namespace tollgate::fuzz
