// One run of a core: see compiled.py. PROBES and FOR_EACH_PROBE come from there.
#include "streams.h"
#if VM_TRACE
#include <cerrno>

#include "verilated_vcd_c.h"

// On a full disk Verilator's own handler tries to flush again, and waits for ever for the lock that it holds.
struct WaveFile : VerilatedVcdFile {
  ssize_t write(const char* bytes, ssize_t size) override {
    const ssize_t written = VerilatedVcdFile::write(bytes, size);
    if (written >= 0 || errno == EAGAIN || errno == EINTR) return written;
    perror("cannot write the waveform");
    std::_Exit(1);
  }
};
#endif

struct Record {
  std::vector<int64_t> cycles;
  std::vector<uint8_t> bytes;

  template <class T> void add(int64_t cycle, const T& value) {
    cycles.push_back(cycle);
    auto start = reinterpret_cast<const uint8_t*>(&value);
    bytes.insert(bytes.end(), start, start + sizeof value);
  }
};

int main(int, char** argv) {
  const Traffic stimulus;
  const size_t wanted = read_number();
  const int64_t limit = read_number(), linger = read_number(), seed = read_number(), false_start = read_number();
  const bool unreset = read_number();
  const int64_t drain_cycles = read_number();
  const int64_t window_start = read_number(), window_end = read_number();

  VerilatedContext context;
  context.randReset(2);
  context.randSeed(seed);
  context.traceEverOn(VM_TRACE);
  Bench bench(&context);
  Progress at;
#if VM_TRACE
  WaveFile file;
  VerilatedVcdC waves(&file);
  bench.trace(&waves, 99);
  waves.open(argv[1]);
  auto dump = [&](int64_t half) {
    if (at.cycle >= window_start && at.cycle < window_end) waves.dump(uint64_t(10 * at.cycle + 5 * half));
  };
#else
  auto dump = [](int64_t) {};
#endif

  std::vector<int64_t> taken, stop;
  std::vector<Record> records;
  // Runs the traffic from its start. If the RTL stops it, `stop` gets the cycle, and whether this was the false start.
  auto run = [&](int64_t end, bool is_false_start) {
    StopMonitor monitor(bench, drain_cycles);
    at = {}, taken = {}, records.assign(1 + PROBES, {});
    while (at.cycle < end && stop.empty()) {
      present(bench, stimulus, at);
      if (!is_false_start) dump(1);
      if (at.offered && bench.in_ready) taken.push_back(at.cycle);
      if (bench.out_valid && bench.out_ready) {
        records[0].add(at.cycle, bench.beat_out);
        if (records[0].cycles.size() == wanted && !is_false_start) end = at.cycle + 1 + linger;
      }
#define RECORD(index) if (bench.probe##index[0] & 1) records[1 + index].add(at.cycle, bench.probe##index);
      FOR_EACH_PROBE(RECORD)
      clock_edge(bench, at);
      if (!is_false_start) dump(0);
      if (monitor.stopped() && !unreset) stop = {at.cycle - 1, is_false_start};
    }
  };

  if (false_start) {
    first_reset(bench, stimulus);
    run(false_start, true);
  }
  if (stop.empty()) {
    bench.resetn = 1;
    if (!unreset) (false_start ? reset : first_reset)(bench, stimulus);
    run(limit, false);
  }

  write_coverage(bench, argv[1]);
  write_array(stop);
  write_array(taken);
  for (const Record& record : records) write_array(record.cycles), write_array(record.bytes);
}
