// A netlist from gates.py, simulated many times at once: bit i of every value belongs to the core in lane i.
#pragma once
#include <algorithm>
#include <random>

#include "traffic.h"

constexpr int WORDS = 4, WIDTH = 64 * WORDS;
using Bits = uint64_t __attribute__((vector_size(8 * WORDS), aligned(16)));
struct Value { Bits bits; };  // a template's argument would lose the alignment

inline Bits all(bool bit) { return Bits{} - bit; }
inline bool at(const Bits& bits, int lane) { return bits[lane / 64] >> lane % 64 & 1; }
inline void flip(Bits& bits, int lane) { bits[lane / 64] ^= uint64_t(1) << lane % 64; }
inline Bits choose(const Bits& which, const Bits& set, const Bits& clear) { return clear ^ (which & (set ^ clear)); }
inline Bits unlike_first(const Bits& bits) { return bits ^ all(at(bits, 0)); }

// The lowest lane that is set, or -1.
inline int first(const Bits& bits) {
  for (int word = 0; word < WORDS; word++)
    if (bits[word]) return 64 * word + __builtin_ctzll(bits[word]);
  return -1;
}

template <class Action> void for_each_lane(Bits bits, Action action) {
  for (int lane; (lane = first(bits)) >= 0; flip(bits, lane)) action(lane);
}

class Gates {
  using Nets = std::vector<int32_t>;
  // A LUT. If `output` is negative it is instead the RAM read port whose index is `table`.
  struct Step { int32_t output, inputs[4], table; };
  struct Flop { int32_t q, d, enable, reset, init, asynchronous, in_ram; };
  struct Ram {
    std::vector<uint8_t> contents = read_array<uint8_t>();
    std::vector<Value> cells = std::vector<Value>(contents.size());
    std::vector<uint8_t> is_written = std::vector<uint8_t>(contents.size());
    std::vector<int32_t> written;
  };
  struct Port {
    int64_t ram = read_number();
    Nets address = read_array<int32_t>(), data = read_array<int32_t>(), enables = read_array<int32_t>();
  };
  struct Fault { Bits forced, flipped; };

  std::vector<Value> nets = std::vector<Value>(read_number());
  const std::vector<Step> steps = read_array<Step>();
  const std::vector<Flop> flops = read_array<Flop>();
  std::vector<Ram> rams = std::vector<Ram>(read_number());
  const std::vector<Port> ports = std::vector<Port>(read_number());
  std::vector<Value> next = std::vector<Value>(flops.size());
  std::vector<uint8_t> is_faulty = std::vector<uint8_t>(nets.size());
  std::vector<Fault> faults = std::vector<Fault>(nets.size());
  Nets asynchronous_resets;

  // Calls `action` for each word that any of `lanes` addresses, with the word's first bit and the lanes that address it.
  template <class Action> void for_each_word(const Port& port, Bits lanes, Action action) {
    for (int lane; (lane = first(lanes)) >= 0;) {
      Bits same = lanes;
      size_t word = 0;
      for (size_t bit = 0; bit < port.address.size(); bit++) {
        const Bits& line = net(port.address[bit]);
        word |= size_t(at(line, lane)) << bit;
        same &= ~(line ^ all(at(line, lane)));
      }
      const size_t start = word * port.data.size();
      action(port.data.size() < 9 ? start + start / 8 : start, same);
      lanes &= ~same;
    }
  }

  void read(const Port& port) {
    for_each_word(port, all(true), [&](size_t start, const Bits& lanes) {
      for (int32_t data : port.data) {
        const Bits& cell = rams[port.ram].cells[start++].bits;
        if (data) net(data) = choose(lanes, cell, net(data));
      }
    });
  }

  void write(const Port& port) {
    Ram& ram = rams[port.ram];
    Bits writing{};
    for (int32_t enable : port.enables) writing |= net(enable);
    for_each_word(port, writing, [&](size_t index, const Bits& lanes) {
      for (size_t bit = 0; bit < port.data.size(); bit++, index++) {
        const Bits enabled = lanes & net(port.enables[bit]);
        ram.cells[index].bits = choose(enabled, net(port.data[bit]), ram.cells[index].bits);
        if (at(enabled, 0) && port.data[bit] > 1 && !ram.is_written[index])
          ram.is_written[index] = true, ram.written.push_back(index);
      }
    });
  }

  void evaluate() {
    for (const Step& step : steps) {
      if (step.output < 0) {
        read(ports[step.table]);
        continue;
      }
      const Bits a = net(step.inputs[0]), b = net(step.inputs[1]), c = net(step.inputs[2]), d = net(step.inputs[3]);
      const Bits of_a[4] = {all(false), ~a, a, all(true)};
      auto of_b = [&](int table) { return choose(b, of_a[table >> 2 & 3], of_a[table & 3]); };
      auto of_c = [&](int table) { return choose(c, of_b(table >> 4), of_b(table)); };
      Bits result = choose(d, of_c(step.table >> 8), of_c(step.table));
      if (is_faulty[step.output]) result = (result & ~faults[step.output].forced) ^ faults[step.output].flipped;
      net(step.output) = result;
    }
  }

  // Applies the asynchronous resets. Returns whether any flip-flop changed.
  bool reset_at_once() {
    Bits any{}, changed{};
    for (int32_t reset : asynchronous_resets) any |= net(reset);
    if (first(any) < 0) return false;
    for (const Flop& flop : flops) {
      const Bits wrong = all(flop.asynchronous) & net(flop.reset) & (net(flop.q) ^ all(flop.init));
      net(flop.q) ^= wrong, changed |= wrong;
    }
    return first(changed) >= 0;
  }

 public:
  const Nets resetn = read_array<int32_t>(), in_valid = read_array<int32_t>(), out_ready = read_array<int32_t>(),
             beat_in = read_array<int32_t>(), in_ready = read_array<int32_t>(), out_valid = read_array<int32_t>(),
             beat_out = read_array<int32_t>(), upsets = read_array<int32_t>(), flags = read_array<int32_t>();
  // For each block RAM that is checked, a net that is high when it is read at the address that is being written.
  const Nets collisions = read_array<int32_t>();

  // The state at power-up is random, except in a ROM, and is the same in every lane.
  Gates() {
    std::mt19937 random(1);
    net(1) = all(true);
    for (const Flop& flop : flops) {
      net(flop.q) = all(random() & 1);
      if (flop.asynchronous && !std::count(asynchronous_resets.begin(), asynchronous_resets.end(), flop.reset))
        asynchronous_resets.push_back(flop.reset);
    }
    for (Ram& ram : rams)
      for (size_t index = 0; index < ram.cells.size(); index++) ram.cells[index].bits = all(ram.contents[index]);
    for (const Port& port : ports)
      if (!port.enables.empty())
        for (Value& cell : rams[port.ram].cells) cell.bits = all(random() & 1);
  }

  Bits& net(int32_t number) { return nets[number].bits; }

  void settle() {
    do evaluate();
    while (reset_at_once());
  }

  void clock() {
    for (const Port& port : ports)
      if (!port.enables.empty()) write(port);
    for (size_t index = 0; index < flops.size(); index++) {
      const Flop& flop = flops[index];
      next[index].bits = choose(net(flop.reset), all(flop.init), choose(net(flop.enable), net(flop.d), net(flop.q)));
    }
    for (size_t index = 0; index < flops.size(); index++) net(flops[index].q) = next[index].bits;
  }

  // Begins a fault in the LUT that drives `output`, or ends it. The LUT is inverted, or else stuck at `value`.
  void toggle_fault(int32_t output, int lane, bool stuck, bool value) {
    Fault& fault = faults[output];
    if (stuck) flip(fault.forced, lane);
    if (!stuck || value) flip(fault.flipped, lane);
    is_faulty[output] = first(fault.forced | fault.flipped) >= 0;
  }

  // `pick` chooses among the bits that the core has written.
  void upset_ram(size_t index, size_t pick, int lane) {
    Ram& ram = rams[index];
    flip(ram.cells[ram.written.empty() ? pick % ram.cells.size() : ram.written[pick % ram.written.size()]].bits, lane);
  }

  // The lanes in which a flip-flop differs from lane 0. A RAM's own registers are left out: they hold stale data.
  Bits out_of_step() {
    Bits lanes{};
    for (const Flop& flop : flops) lanes |= all(!flop.in_ram) & unlike_first(net(flop.q));
    return lanes;
  }

  // Copies the whole state of lane 0 into `lanes`.
  void bring_into_step(const Bits& lanes) {
    for (const Flop& flop : flops) net(flop.q) ^= lanes & unlike_first(net(flop.q));
    for (Ram& ram : rams)
      for (Value& cell : ram.cells) cell.bits ^= lanes & unlike_first(cell.bits);
  }
};
