// The scoreboard: classifies a fault by comparing the output beats with those of the golden run.
// upsets.py defines LANES, SIDEBANDS, STATUS_AT_END, FINDS_FRAMES and HAS_STATUS for this file.
// It defines DRAIN_CYCLES for the loops.
#pragma once
#include <algorithm>
#include <cstdint>
#include <vector>

// One of the first four, and any of the others: the last block was right, upset_uncorrectable pulsed, a flip-flop
// stayed different from the golden run's, an output differed in some cycle, and upset_corrected pulsed.
enum Outcome : uint8_t {
  MASKED, FLAGGED, WRONG, HUNG, ENDS_RIGHT = 0x08, ALARMED = 0x10, OUT_OF_STEP = 0x20, REACHED = 0x40, REPORTED = 0x80
};

// A beat, in 16-bit fields: LANES of data, LANES of status, keep, last, and SIDEBANDS more.
struct Fields {
  uint16_t data[LANES], user[LANES], keep, last;
#if SIDEBANDS
  uint16_t more[SIDEBANDS];
  bool same_sidebands(const Fields& other) const { return std::equal(more, more + SIDEBANDS, other.more); }
#else
  bool same_sidebands(const Fields&) const { return true; }
#endif
  bool same_symbols(const Fields& other) const { return keep == other.keep && std::equal(data, data + LANES, other.data); }
};

inline size_t blocks_in(const std::vector<Fields>& beats) {
  return std::count_if(beats.begin(), beats.end(), [](const Fields& beat) { return beat.last; });
}

inline bool same_last_block(const std::vector<Fields>& seen, const std::vector<Fields>& golden) {
  for (auto a = seen.rbegin(), b = golden.rbegin(); b != golden.rend(); ++a, ++b) {
    if (b != golden.rbegin() && b->last) break;
    if (a == seen.rend() || !a->same_symbols(*b) || a->user[0] != b->user[0] || a->last != b->last) return false;
  }
  return true;
}

// To a receiver a fault may act as noise does: counts may differ, and failed frames may come or go. But each frame's
// good symbols must be those of one that was sent, in order.
inline Outcome classify_frames(const std::vector<Fields>& seen, const std::vector<Fields>& golden, bool alarm) {
  auto end_of = [](const std::vector<Fields>& beats, size_t at) {
    while (++at < beats.size() && !beats[at - 1].last) continue;
    return at;
  };
  size_t next = 0;
  bool same = seen.size() == golden.size();
  for (size_t start = 0, stop; start < seen.size(); start = stop) {
    stop = end_of(seen, start);
    auto fits = [&](size_t at) {
      for (size_t index = start; index < stop; index++)
        if (!(seen[index].user[0] & 1) && !seen[index].same_symbols(golden[at + index - start])) return false;
      return true;
    };
    if (std::all_of(&seen[start], &seen[stop - 1] + 1, [](const Fields& beat) { return beat.user[0] & 1; })) continue;
    while (next < golden.size() && !(stop - start == end_of(golden, next) - next && fits(next))) next = end_of(golden, next);
    if (next >= golden.size()) return WRONG;
    next = end_of(golden, next);
  }
  for (size_t at = 0; same && at < seen.size(); at++)
    same = seen[at].same_symbols(golden[at]) && seen[at].user[0] == golden[at].user[0] && seen[at].same_sidebands(golden[at]);
  if (alarm || same) return alarm ? FLAGGED : MASKED;
  return blocks_in(seen) < blocks_in(golden) ? HUNG : FLAGGED;
}

// Symbols may differ only where a status says that they failed. Whole blocks may go missing only with an alarm.
inline Outcome classify(const std::vector<Fields>& seen, const std::vector<Fields>& golden, bool alarm) {
  if (FINDS_FRAMES) return classify_frames(seen, golden, alarm);
  if (blocks_in(seen) < blocks_in(golden)) return alarm ? FLAGGED : HUNG;
  if (alarm && !HAS_STATUS) return FLAGGED;  // the alarm is all that a transmitter can give
  Outcome outcome = alarm ? FLAGGED : MASKED;
  size_t s = 0, c = 0;
  while (s < seen.size()) {
    if (c == golden.size()) return WRONG;
    size_t s_end = s, c_end = c;
    while (s_end + 1 < seen.size() && !seen[s_end].last) s_end++;
    while (c_end + 1 < golden.size() && !golden[c_end].last) c_end++;
    for (; s <= s_end; s++, c = std::min(c + 1, c_end)) {
      if (!seen[s].same_sidebands(golden[c])) {
        const uint16_t* statuses = seen[STATUS_AT_END ? s_end : s].user;
        if (std::none_of(statuses, statuses + LANES, [](uint16_t status) { return status & 1; })) return WRONG;
        outcome = FLAGGED;
      }
      for (int lane = 0; lane < LANES; lane++) {
        const Fields &a = seen[s], &b = golden[c];
        bool same_frame = a.keep == b.keep && a.last == b.last, kept = a.keep >> lane & 1;
        if (same_frame && (!kept || (a.data[lane] == b.data[lane] && a.user[lane] == b.user[lane]))) continue;
        if (!(seen[STATUS_AT_END ? s_end : s].user[lane] & 1)) return WRONG;
        outcome = FLAGGED;
      }
    }
    c = c_end + 1;
  }
  return outcome;
}
