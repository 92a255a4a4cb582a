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

  // The source's beat in this cycle. While no beat is offered it is an arbitrary one, which the core must ignore.
  const Beat& show(Progress& at) const {
    at.offered |= at.sent < beats.size() && offer[at.cycle % offer.size()];
    return beats[at.offered ? at.sent : at.cycle * 7 % beats.size()];
  }

  bool accepts(const Progress& at) const { return accept[at.cycle % accept.size()]; }
};
