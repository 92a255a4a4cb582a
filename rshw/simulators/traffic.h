// A source and a sink, as core/timing.py describes them, and how their traffic comes from compiled.py.
#pragma once
#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <vector>

// Standard input and output carry 64-bit numbers, and arrays led by their size in bytes.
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
  fwrite(&size, sizeof size, 1, stdout);
  fwrite(items.data(), 1, size, stdout);
}

// How far a run has come.
struct Progress {
  int64_t cycle = 0;
  size_t sent = 0;
  bool offered = false;

  void advance(bool in_ready) {
    if (offered && in_ready) sent++, offered = false;
    cycle++;
  }
};

template <class Beat> struct Stimulus {
  std::vector<Beat> beats = read_array<Beat>();
  std::vector<uint8_t> offer = read_array<uint8_t>(), accept = read_array<uint8_t>();
  int64_t release = read_number();

  // The source's beat in this cycle. Without `at.offered` it is some other beat: the core must not care.
  const Beat& show(Progress& at) const {
    at.offered |= at.sent < beats.size() && offer[at.cycle % offer.size()];
    return beats[at.offered ? at.sent : at.cycle * 7 % beats.size()];
  }

  bool accepts(const Progress& at) const { return accept[at.cycle % accept.size()]; }
};
