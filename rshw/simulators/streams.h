// Drives the two streams of the wrapper in bench.py, under Verilator.
//
// A $stop, $finish or $fatal in the RTL does not end a loop by itself. A loop that must notice one uses a
// `StopMonitor`. The faulty runs of a campaign use none.
#include <cstring>
#include <functional>
#include <type_traits>

#include "Bench.h"
#include "traffic.h"
#if VM_COVERAGE
#include "verilated_cov.h"
#endif

using Traffic = Stimulus<std::remove_reference_t<decltype(Bench::beat_in)>>;

// Set the inputs for this cycle and let them settle, with the clock low.
inline void present(Bench& bench, const Traffic& stimulus, Progress& at, bool may_accept = true) {
  bench.beat_in = stimulus.show(at);
  bench.in_valid = at.in_valid();
  bench.out_ready = may_accept && stimulus.accepts(at);
  bench.clk = 0;
  bench.eval();
}

inline void clock_edge(Bench& bench, Progress& at) {
  at.advance(bench.in_ready);
  bench.clk = 1;
  bench.eval();
}

// `sample` is called before and after the clock edge with `resetn` low, and then in each cycle of the release.
inline void reset(Bench& bench, const Traffic& stimulus, const std::function<void()>& sample = [] {}) {
  bench.contextp()->fatalOnError(false);
  bench.in_valid = bench.out_ready = 0;
  bench.beat_in = stimulus.arbitrary(0);
  for (int64_t cycle = 0; cycle <= stimulus.release; cycle++) {
    bench.resetn = cycle > 0;
    bench.clk = 0;
    bench.eval();
    sample();
    bench.clk = 1;
    bench.eval();
    if (cycle == 0) sample();
  }
  bench.resetn = 1;
}

// The reset at power-up. What the random state reaches before it does not count as covered.
inline void first_reset(Bench& bench, const Traffic& stimulus, const std::function<void()>& sample = [] {}) {
  reset(bench, stimulus, sample);
#if VM_COVERAGE
  bench.contextp()->coveragep()->zero();
#endif
}

// Watches for a $stop, $finish or $fatal, from the end of a reset. Registers with no reset keep their old or random
// contents for some cycles more, so a stop in the first `drain_cycles` is ignored.
class StopMonitor {
  VerilatedContext& context;
  int64_t drain_cycles;

 public:
  StopMonitor(Bench& bench, int64_t drain_cycles) : context(*bench.contextp()), drain_cycles(drain_cycles) {
    context.fatalOnError(false);
  }

  // Call this after each rising clock edge.
  bool stopped() {
    if (!drain_cycles) return context.gotFinish();
    context.gotFinish(false);
    // A form feed tells compiled.py that what has been printed so far does not count.
    if (!--drain_cycles) fputc('\f', stderr);
    return false;
  }
};

inline void write_coverage(Bench& bench, const char* path) {
#if VM_COVERAGE
  bench.contextp()->coveragep()->write(path);
#endif
}
