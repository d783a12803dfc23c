// What is kept on disk and in etcd, and what nodes send each other.
// Input: the kind of record on one line, and then what stored_records/kinds.h says for it.

#include "tests/fuzz/targets.h"
#include "tests/fuzz/targets/stored_records/kinds.h"

namespace tollgate::fuzz {

void stored_records(std::string_view bytes) {
  Input input(bytes);
  const std::string_view kind = input.line();
  if (kind == "catalog") check_catalog(input);
  if (kind == "parcels") check_parcels(input);
  if (kind == "head") check_packed_head(input.rest());
  if (kind == "layout") check_layout(input.rest());
  if (kind == "notice") check_notice(input.rest());
  if (kind == "report") check_report(input.rest());
  if (kind == "totals") check_totals(input.rest());
}

}  // namespace tollgate::fuzz
