// A campaign on a netlist: see mapped.py. Lane 0 is the golden core. Every other lane has one fault in each round.
#include "gates.h"
#include "scoreboard.h"

enum Kind : int64_t { FLIP_FLOP, RAM, TRANSIENT, STUCK };
// `target` is a net, or a RAM. `choice` picks a bit of the RAM, or what a LUT is stuck at.
struct Fault { int64_t kind, target, choice, start, stop; };

// One round of traffic. A core shares the golden core's source and sink until its outputs first differ.
class Round {
  struct Lane { Progress at; std::vector<Fields> seen; };

  Gates& gates;
  const Stimulus<Fields> stimulus;
  // The round lasts at least until `end`, and until the golden core has had no beat in or out for `quiet` cycles.
  int64_t end = read_number();
  const int64_t quiet = read_number();
  const std::vector<Fault> faults = read_array<Fault>();
  std::vector<Lane> lanes = std::vector<Lane>(WIDTH);
  Bits reached{}, reported{}, alarmed{};
  // The first cycles, in which flip-flops with no reset may still be random, and so RAM accesses may collide.
  int64_t drain_cycles = 0;

  static bool bit_of(const Fields& beat, size_t bit) {
    return reinterpret_cast<const uint16_t*>(&beat)[bit / 16] >> bit % 16 & 1;
  }

  void present(int lane) {
    auto set = [&](int32_t net, bool value) {
      if (!lane) gates.net(net) = all(value);
      else if (at(gates.net(net), lane) != value) flip(gates.net(net), lane);
    };
    Progress& progress = lanes[lane].at;
    const Fields& beat = stimulus.show(progress);
    set(gates.in_valid[0], progress.in_valid());
    set(gates.out_ready[0], stimulus.accepts(progress));
    for (size_t bit = 0; bit < gates.beat_in.size(); bit++) set(gates.beat_in[bit], bit_of(beat, bit));
  }

  void collect(int lane) {
    if (at(gates.net(gates.out_valid[0]) & gates.net(gates.out_ready[0]), lane)) {
      auto fields = reinterpret_cast<uint16_t*>(&lanes[lane].seen.emplace_back());
      for (size_t bit = 0; bit < gates.beat_out.size(); bit++)
        fields[bit / 16] |= at(gates.net(gates.beat_out[bit]), lane) << bit % 16;
    }
    lanes[lane].at.advance(at(gates.net(gates.in_ready[0]), lane));
  }

  void inject(const Fault& fault, int lane) {
    if (fault.kind == FLIP_FLOP) flip(gates.net(fault.target), lane);
    else if (fault.kind == RAM) gates.upset_ram(fault.target, fault.choice, lane);
    else gates.toggle_fault(fault.target, lane, fault.kind == STUCK, fault.choice & 1);
  }

  void cycle() {
    const int64_t now = lanes[0].at.cycle;
    for (size_t index = 0; index < faults.size(); index++)
      if (now == faults[index].start || now == faults[index].stop) inject(faults[index], index + 1);
    present(0);
    for_each_lane(reached, [&](int lane) { present(lane); });
    gates.settle();
    // Only the golden core must be free of RAM collisions, as no_rw_check promises. A fault may cause one.
    for (size_t index = 0; index < gates.collisions.size() && now >= drain_cycles; index++)
      if (at(gates.net(gates.collisions[index]), 0) && collided.empty()) collided.push_back(index);

    Bits differs{};
    for (int32_t net : {gates.in_ready[0], gates.out_valid[0], gates.upsets[1]}) differs |= unlike_first(gates.net(net));
    for (int32_t net : gates.flags) differs |= unlike_first(gates.net(net));
    for (int32_t net : gates.beat_out) differs |= unlike_first(gates.net(net));
    for_each_lane(differs & ~reached, [&](int lane) { lanes[lane] = lanes[0]; });
    reached |= differs, reported |= gates.net(gates.upsets[0]), alarmed |= gates.net(gates.upsets[1]);
    const size_t beats = lanes[0].at.sent + lanes[0].seen.size();
    collect(0);
    if (quiet && lanes[0].at.sent + lanes[0].seen.size() > beats) end = std::max(end, now + quiet);
    for_each_lane(reached, [&](int lane) { collect(lane); });
    gates.clock();
  }

 public:
  // The index of the first of `gates.collisions` that was high in the golden core, if any was.
  std::vector<int64_t> collided;

  explicit Round(Gates& gates) : gates(gates) {}

  void reset() {
    for (int64_t cycle = 0; cycle <= stimulus.release; cycle++) {
      gates.net(gates.resetn[0]) = all(cycle > 0);
      gates.settle();
      gates.clock();
    }
    gates.net(gates.resetn[0]) = all(true);
    drain_cycles = DRAIN_CYCLES;
  }

  void run(std::vector<Fields>& golden, std::vector<uint8_t>& telemetry, std::vector<uint8_t>& outcomes) {
    auto is_behind = [&] {
      bool behind = false;
      for_each_lane(reached, [&](int lane) { behind |= lanes[lane].seen.size() < lanes[0].seen.size(); });
      return behind;
    };
    while (lanes[0].at.cycle < end || (lanes[0].at.cycle < 2 * end && is_behind())) cycle();

    const Bits diverged = gates.out_of_step();
    for (size_t lane = 1; lane <= faults.size(); lane++) {
      uint8_t outcome = MASKED;
      if (at(reached, lane)) {
        const bool stuck = lanes[lane].at.sent < stimulus.beats.size();
        outcome = REACHED | (stuck ? HUNG : classify(lanes[lane].seen, lanes[0].seen, at(alarmed, lane)));
      }
      outcomes.push_back(outcome | at(reported, lane) * REPORTED | at(alarmed, lane) * ALARMED |
                         at(diverged, lane) * OUT_OF_STEP);
    }
    gates.bring_into_step(diverged);
    golden.insert(golden.end(), lanes[0].seen.begin(), lanes[0].seen.end());
    telemetry[0] |= at(reported | alarmed, 0);
  }
};

int main() {
  Gates gates;
  std::vector<Fields> golden;
  std::vector<uint8_t> telemetry(1), outcomes;
  std::vector<int64_t> collided;
  for (int64_t index = 0, rounds = read_number(); index < rounds; index++) {
    Round round(gates);
    if (!index) round.reset();
    round.run(golden, telemetry, outcomes);
    if (collided.empty()) collided = round.collided;
  }
  write_array(collided);
  write_array(golden);
  write_array(telemetry);
  write_array(outcomes);
}
