#include "tools/cli/command.h"

namespace tollgate::cli {

Command plan_command() {
  return {.name = "plan",
          .summary = "Work out how large a cache to buy, and how many nodes",
          .examples = {"tollgate plan size access.log",
                       "tollgate plan hit-ratio --users 100 --cache 50",
                       "tollgate plan nodes --rate 5000 --machines small:224:0.06,large:1372:0.24"},
          .subcommands = {plan_size_command(), plan_hit_ratio_command(), plan_nodes_command()}};
}

}  // namespace tollgate::cli
