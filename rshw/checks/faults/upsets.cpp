// An upset campaign: see upsets.py. A golden run is recorded with checkpoints. Each upset starts from a checkpoint,
// and runs until the core is back in the golden run's state or the traffic is over.
#include "scoreboard.h"
#include "streams.h"
#include "verilated_syms.h"

struct Variable { uint8_t* data; size_t word_bytes, bytes; };
// The same bits flip in up to three variables: the TMR copies of one. An unused place has -1.
struct Upset { int64_t cycle, variables[3], word, bits[2]; };
struct Checkpoint { Progress at; size_t beats_out; std::vector<uint8_t> state; };

static std::vector<Variable> variables;

static std::vector<uint8_t> save() {
  std::vector<uint8_t> state;
  for (auto& v : variables) state.insert(state.end(), v.data, v.data + v.bytes);
  return state;
}

static void restore(const uint8_t* state) {
  for (auto& v : variables) memcpy(v.data, state, v.bytes), state += v.bytes;
}

// Whether the first `count` variables have this state.
static bool is_in(const uint8_t* state, size_t count) {
  for (size_t index = 0; index < count; state += variables[index++].bytes)
    if (memcmp(variables[index].data, state, variables[index].bytes)) return false;
  return true;
}

int main(int, char** argv) {
  const Traffic stimulus;
  const int64_t end = read_number(), timeout = read_number(), budget = read_number();
  // The variables that must rejoin the golden run, and the bits of `status` that are the register bus's outputs.
  const uint64_t compared = read_number(), bus_outputs = read_number();
  const std::vector<char> names = read_array<char>();  // scope, NUL, name, NUL, …
  const std::vector<Upset> upsets = read_array<Upset>();

  VerilatedContext context;
  context.randReset(2);
  context.randSeed(1);
  Bench bench(&context);
  for (const char* scope = names.data(); scope < names.data() + names.size();) {
    const char* name = scope + strlen(scope) + 1;
    const VerilatedScope* found = context.scopeFind(scope);
    const VerilatedVar* v = found ? found->varFind(name) : nullptr;
    if (!v) return fprintf(stderr, "error: the simulator has no %s.%s\n", scope, name), 1;
    variables.push_back({static_cast<uint8_t*>(v->datap()), v->entSize(), v->totalSize()});
    scope = name + strlen(name) + 1;
  }

  Progress at;
  std::vector<Fields> seen;
  unsigned telemetry = 0;
  // For each item that is a cycle of the register bus, the golden run's response.
  std::vector<uint64_t> responses;
  bool misread = false;
  auto cycle = [&] {
    present(bench, stimulus, at);
    if (at.is_access && at.sent >= responses.size()) responses.resize(at.sent + 1, bench.status & bus_outputs);
    if (at.is_access) misread |= responses[at.sent] != (bench.status & bus_outputs);
    if (bench.out_valid && bench.out_ready) memcpy(&seen.emplace_back(), &bench.beat_out, sizeof(Fields));
    clock_edge(bench, at);
    telemetry |= bench.upsets;
  };

  first_reset(bench, stimulus);
  const int64_t stride = 1 + end * save().size() / budget;
  std::vector<Checkpoint> checkpoints;
  // The RTL's assertions must hold in the golden run. After an upset they may fail, and nothing watches them.
  StopMonitor monitor(bench, DRAIN_CYCLES);
  while (at.cycle < end) {
    if (at.cycle % stride == 0) checkpoints.push_back({at, seen.size(), save()});
    cycle();
    if (monitor.stopped()) return 0;  // with no results
  }
  const std::vector<Fields> golden = seen;
  const std::vector<uint8_t> golden_telemetry(1, telemetry);

  std::vector<uint8_t> outcomes;
  for (const Upset& upset : upsets) {
    const Checkpoint& start = checkpoints[upset.cycle / stride];
    restore(start.state.data());
    at = start.at;
    seen.assign(golden.begin(), golden.begin() + start.beats_out);
    while (at.cycle < upset.cycle) cycle();
    for (int64_t index : upset.variables)
      for (int64_t bit : upset.bits)
        if (index >= 0 && bit >= 0) variables[index].data[upset.word * variables[index].word_bytes + bit / 8] ^= 1 << bit % 8;

    telemetry = 0, misread = false;
    const Checkpoint* rejoined = nullptr;
    auto is_behind = [&] { return seen.size() < golden.size() || at.sent < stimulus.beats.size(); };
    while (!rejoined && at.cycle < end + (is_behind() ? timeout : 0)) {
      cycle();
      if (at.cycle % stride || at.cycle >= end) continue;
      const Checkpoint& there = checkpoints[at.cycle / stride];
      const bool same_place = at.sent == there.at.sent && at.offered == there.at.offered;
      if (same_place && is_in(there.state.data(), compared)) rejoined = &there;
    }
    if (rejoined) seen.insert(seen.end(), golden.begin() + rejoined->beats_out, golden.end());
    bool stuck = !rejoined && at.sent < stimulus.beats.size();
    const Outcome outcome = stuck ? HUNG : classify(seen, golden, telemetry & 2);
    outcomes.push_back((outcome == MASKED && misread ? WRONG : outcome) | (telemetry & 1) * REPORTED |
                       (telemetry >> 1) * ALARMED | (!stuck && same_last_block(seen, golden)) * ENDS_RIGHT);
  }
  write_coverage(bench, argv[1]);
  write_array(golden);
  write_array(golden_telemetry);
  write_array(outcomes);
}
