// A source and a sink, as core/timing.py describes them, and how their traffic comes from compiled.py.
#pragma once
#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <vector>
#ifdef _WIN32
#include <fcntl.h>
#include <io.h>
#else
#include <unistd.h>
#endif

// Reserves the pipe behind standard output for the results, and returns it. From here on, anything that the RTL or
// Verilator prints goes to standard error, unbuffered so that it stays in order.
inline FILE* open_results() {
#ifdef _WIN32
  // In text mode, Windows ends the input at the byte 1A and translates line ends in both directions.
  const int descriptor = _dup(_fileno(stdout));
  _setmode(_fileno(stdin), _O_BINARY);
  _setmode(descriptor, _O_BINARY);
  _dup2(_fileno(stderr), _fileno(stdout));
  FILE* const file = _fdopen(descriptor, "wb");
#else
  FILE* const file = fdopen(dup(fileno(stdout)), "wb");
  dup2(fileno(stderr), fileno(stdout));
#endif
  if (!file) perror("error: cannot open standard output"), exit(3);
  setvbuf(stdout, nullptr, _IONBF, 0);
  return file;
}

inline FILE* const results_pipe = open_results();

// Standard input and the results carry 64-bit numbers, and arrays led by their size in bytes.
inline int64_t read_number() {
  int64_t number;
  if (fread(&number, sizeof number, 1, stdin) != 1) exit(3);
  return number;
}

template <class T> std::vector<T> read_array() {
  std::vector<T> items(read_number() / sizeof(T));
  if (fread(items.data(), sizeof(T), items.size(), stdin) != items.size()) exit(3);
  return items;
}

template <class T> void write_array(const std::vector<T>& items) {
  int64_t size = items.size() * sizeof(T);
  fwrite(&size, sizeof size, 1, results_pipe);
  fwrite(items.data(), 1, size, results_pipe);
  fflush(results_pipe);
}

// How far a run has come.
struct Progress {
  int64_t cycle = 0;
  size_t sent = 0;
  // Whether an item is offered, and whether that is a cycle of the register bus in place of a beat.
  bool offered = false, is_access = false;

  bool in_valid() const { return offered && !is_access; }
  bool is_taken(bool in_ready) const { return offered && (is_access || in_ready); }

  void advance(bool in_ready) {
    if (is_taken(in_ready)) sent++, offered = is_access = false;
    cycle++;
  }
};

template <class Beat> struct Stimulus {
  // The bits of `kinds`: the item is a cycle of the register bus, and the next item follows it with no stall.
  enum { IS_ACCESS = 1, CONTINUES = 2 };
  std::vector<Beat> beats = read_array<Beat>();
  std::vector<uint8_t> kinds = read_array<uint8_t>();  // empty for a core with no registers
  std::vector<uint8_t> offer = read_array<uint8_t>(), accept = read_array<uint8_t>();
  int64_t release = read_number();
  const Beat blank{};

  bool has(size_t item, int kind) const { return item < kinds.size() && kinds[item] & kind; }

  // An arbitrary beat, which the core must ignore since it is not offered. It leaves the register bus idle.
  const Beat& arbitrary(int64_t cycle) const {
    const size_t item = cycle * 7 % beats.size();
    return has(item, IS_ACCESS) ? blank : beats[item];
  }

  // What the source drives in this cycle.
  const Beat& show(Progress& at) const {
    at.offered |= at.sent < beats.size() && (offer[at.cycle % offer.size()] || has(at.sent - 1, CONTINUES));
    at.is_access = at.offered && has(at.sent, IS_ACCESS);
    return at.offered ? beats[at.sent] : arbitrary(at.cycle);
  }

  bool accepts(const Progress& at) const { return accept[at.cycle % accept.size()]; }
};
