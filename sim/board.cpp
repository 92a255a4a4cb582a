// A board at its pins, with its UART on standard input and output. DIVISOR comes from board.py.
// Standard error gets "passed" or "failed" when an LED lights.
#include <poll.h>
#include <unistd.h>

#include <cstdio>

#include "Bench.h"

int main() {
  VerilatedContext context;
  Bench board(&context);
  unsigned sending = 0, receiving = 0;
  long send_left = 0, receive_at = -1, quiet = 0;
  bool lit = false;
  board.rx = 1;
  for (long cycle = 0;; cycle++, quiet++) {
    if (!send_left && cycle % 16 == 0) {
      // Once the board has long been silent, nothing will happen until the host speaks.
      pollfd input{0, POLLIN, 0};
      if (poll(&input, 1, lit && quiet > 20000 ? -1 : 0) > 0) {
        unsigned char byte;
        if (read(0, &byte, 1) != 1) return 0;
        sending = (0x100 | byte) << 1, send_left = 10 * DIVISOR, quiet = 0;
      }
    }
    if (send_left) board.rx = sending >> (9 - --send_left / DIVISOR) & 1;
    board.clk = 0, board.eval();
    board.clk = 1, board.eval();

    if (receive_at < 0 && !board.tx && cycle > 0) receive_at = 0, receiving = 0;
    if (receive_at >= 0 && receive_at++ % DIVISOR == DIVISOR / 2) {
      receiving |= board.tx << receive_at / DIVISOR;
      if (receive_at / DIVISOR == 9) {
        unsigned char byte = receiving >> 1;
        if (receiving >> 9 && write(1, &byte, 1) != 1) return 0;
        receive_at = -1, quiet = 0;
      }
    }
    if (!lit && cycle > 0 && (board.passed || board.failed)) {
      lit = true;
      fprintf(stderr, "%s%s\n", board.passed ? "passed" : "", board.failed ? "failed" : "");
    }
  }
}
