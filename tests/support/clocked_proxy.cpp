// `tollgate serve` with a clock that a test sets: each line of standard input is a time in seconds
// since 1970, which is echoed once it is in force. The first line is read before the proxy starts.

#include <iostream>
#include <thread>

#include "tools/cli/serve.h"

namespace {

bool follow_one_order(tollgate::net::ManualClock& clock) {
  std::int64_t seconds = 0;
  if (!(std::cin >> seconds)) return false;
  clock.set(tollgate::net::Time(std::chrono::seconds(seconds)));
  std::cout << seconds << '\n' << std::flush;
  return true;
}

}  // namespace

int main(int count, char** arguments) {
  using namespace tollgate;
  net::ManualClock clock({});
  if (count != 2 || !follow_one_order(clock)) return 2;
  cli::hold_signals();
  const std::jthread orders([&clock] {
    while (follow_one_order(clock)) {
    }
  });
  cli::serve(conf::load_config(arguments[1]), clock);
}
