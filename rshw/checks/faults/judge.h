// What became of a fault, from the beats that came out. LANES and STATUS_AT_END come from upsets.py.
#pragma once
#include <algorithm>
#include <cstdint>
#include <vector>

enum Outcome : uint8_t { MASKED, FLAGGED, WRONG, HUNG, OUT_OF_STEP = 0x20, REACHED = 0x40, REPORTED = 0x80 };

// A beat is 16-bit fields: LANES of data, LANES of status, keep, last.
struct Fields { uint16_t data[LANES], user[LANES], keep, last; };

// Symbols may differ only where a status says that they failed. Whole blocks may go missing only with an alarm.
inline Outcome judge(const std::vector<Fields>& seen, const std::vector<Fields>& clean, bool alarm) {
  auto blocks = [](const Fields* beats, size_t count) {
    return std::count_if(beats, beats + count, [](const Fields& beat) { return beat.last; });
  };
  if (blocks(seen.data(), seen.size()) < blocks(clean.data(), clean.size())) return alarm ? FLAGGED : HUNG;
  Outcome outcome = alarm ? FLAGGED : MASKED;
  size_t s = 0, c = 0;
  while (s < seen.size()) {
    if (c == clean.size()) return WRONG;
    size_t s_end = s, c_end = c;
    while (s_end + 1 < seen.size() && !seen[s_end].last) s_end++;
    while (c_end + 1 < clean.size() && !clean[c_end].last) c_end++;
    for (; s <= s_end; s++, c = std::min(c + 1, c_end))
      for (int lane = 0; lane < LANES; lane++) {
        const Fields &a = seen[s], &b = clean[c];
        bool same_frame = a.keep == b.keep && a.last == b.last, kept = a.keep >> lane & 1;
        if (same_frame && (!kept || (a.data[lane] == b.data[lane] && a.user[lane] == b.user[lane]))) continue;
        if (!(seen[STATUS_AT_END ? s_end : s].user[lane] & 1)) return WRONG;
        outcome = FLAGGED;
      }
    c = c_end + 1;
  }
  return outcome;
}
