// A core that keeps its state from one piece of its input to the next: see `compiled_stream` in compiled.py.
#include "streams.h"

// The exit status after a $stop, $finish or $fatal.
constexpr int RTL_STOPPED = 4;

int main() {
  Traffic traffic;
  const int64_t timeout = read_number(), drain_cycles = read_number();
  VerilatedContext context;
  context.randReset(2);
  context.randSeed(1);
  Bench bench(&context);
  reset(bench, traffic);
  StopMonitor monitor(bench, drain_cycles);

  using Beat = decltype(traffic.beats)::value_type;
  while (!(traffic.beats = read_array<Beat>()).empty()) {
    std::vector<Beat> seen;
    Progress at;
    for (int64_t quiet = 0; quiet < timeout; quiet++) {
      present(bench, traffic, at);
      if (bench.out_valid) seen.push_back(bench.beat_out);
      if (bench.out_valid || (at.offered && bench.in_ready)) quiet = 0;
      clock_edge(bench, at);
      if (monitor.stopped()) return RTL_STOPPED;
      if (seen.size() > 1000 * traffic.beats.size() + 100 * size_t(timeout))
        return fputs("error: the core's output never stops\n", stderr), 1;
    }
    if (at.sent < traffic.beats.size()) return fputs("error: the core stopped taking its input\n", stderr), 1;
    write_array(seen);
  }
}
