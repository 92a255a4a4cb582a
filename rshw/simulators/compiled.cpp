// One run of a core: see compiled.py. PROBES, FOR_EACH_PROBE and SAMPLES_PORTS come from there.
#include "streams.h"
#if VM_TRACE
#include <cerrno>

#include "verilated_vcd_c.h"

// On a full disk Verilator's own error handler tries to flush again, and deadlocks.
struct WaveFile : VerilatedVcdFile {
  ssize_t write(const char* bytes, ssize_t size) override {
    const ssize_t written = VerilatedVcdFile::write(bytes, size);
    if (written >= 0 || errno == EAGAIN || errno == EINTR) return written;
    perror("cannot write the waveform");
    std::_Exit(1);
  }
};
#endif

template <class T> void append(std::vector<uint8_t>& bytes, const T& value) {
  auto start = reinterpret_cast<const uint8_t*>(&value);
  bytes.insert(bytes.end(), start, start + sizeof value);
}

inline void sample_ports(const Bench& bench, std::vector<uint8_t>& samples) {
#if SAMPLES_PORTS
  append(samples, bench.port_sample);
#endif
}

struct Record {
  std::vector<int64_t> cycles;
  std::vector<uint8_t> bytes;

  template <class T> void add(int64_t cycle, const T& value) {
    cycles.push_back(cycle);
    append(bytes, value);
  }
};

int main(int, char** argv) {
  const Traffic stimulus;
  const size_t wanted = read_number();
  const int64_t limit = read_number(), linger = read_number(), seed = read_number(), false_start = read_number();
  const bool unreset = read_number(), sink_waits_for_valid = read_number();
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

  // `changes` has each cycle in which the status outputs change, and `statuses` their new values.
  std::vector<int64_t> taken, stop, changes, statuses;
  std::vector<Record> records;
  std::vector<uint8_t> ports, ports_in_reset;
  auto sample_reset = [&] { sample_ports(bench, ports_in_reset); };
  // Runs the traffic from its start. If the RTL stops it, `stop` gets the cycle, and whether this was the false start.
  auto run = [&](int64_t end, bool is_false_start) {
    StopMonitor monitor(bench, drain_cycles);
    at = {}, taken = {}, ports = {}, changes = {}, statuses = {}, records.assign(1 + PROBES, {});
    bool beat_waiting = false;
    if (!is_false_start) dump(0);
    while (at.cycle < end && stop.empty()) {
      present(bench, stimulus, at, beat_waiting || !sink_waits_for_valid);
      beat_waiting = bench.out_valid && !bench.out_ready;
      sample_ports(bench, ports);
      if (!is_false_start) dump(1);
      if (at.is_taken(bench.in_ready)) taken.push_back(at.cycle);
      if (statuses.empty() || statuses.back() != int64_t(bench.status))
        changes.push_back(at.cycle), statuses.push_back(bench.status);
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
    first_reset(bench, stimulus, sample_reset);
    run(false_start, true);
  }
  if (stop.empty()) {
    bench.resetn = 1;
    ports_in_reset = {};
    if (!unreset) (false_start ? reset : first_reset)(bench, stimulus, sample_reset);
    run(limit, false);
  }

  write_coverage(bench, argv[1]);
  write_array(stop);
  write_array(ports);
  write_array(ports_in_reset);
  write_array(taken);
  changes.push_back(at.cycle);  // the run's length
  write_array(changes), write_array(statuses);
  for (const Record& record : records) write_array(record.cycles), write_array(record.bytes);
}
