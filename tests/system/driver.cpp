// The package's driver against the Verilated core `field` of test_registers.py: a run-time flight decoder on APB.
#include <cstdio>
#include <cstdlib>

#include "Bench.h"
#include "field.h"

#define CHECK(condition) \
  if (!(condition)) fprintf(stderr, "line %d: %s\n", __LINE__, #condition), exit(1)

static Bench core;
static int symbols_out;

static void tick() {
  core.aclk = 0, core.eval();
  symbols_out += core.m_axis_tvalid;
  core.aclk = 1, core.eval();
}

static uint32_t access(uint32_t offset, bool is_write, uint32_t value) {
  core.s_apb_psel = 1, core.s_apb_paddr = offset, core.s_apb_pwrite = is_write;
  core.s_apb_pwdata = value, core.s_apb_pstrb = is_write ? 15 : 0;
  tick();
  const uint32_t word = core.s_apb_prdata;
  CHECK(core.s_apb_pready && !core.s_apb_pslverr);
  core.s_apb_penable = 1, tick();
  core.s_apb_psel = core.s_apb_penable = 0;
  return word;
}

// The zero codeword, with its first symbols wrong. `tlast` is tied low, so the settings alone end the block.
static void send_block(int length, int errors) {
  for (int sent = 0; sent < length;) {
    core.s_axis_tvalid = 1, core.s_axis_tdata = sent < errors ? 0x55 : 0;
    sent += core.s_axis_tready;
    tick();
  }
  core.s_axis_tvalid = 0;
  for (int cycle = 0; cycle < 400; cycle++) tick();
}

int main() {
  const field_bus bus = {[](void*, uint32_t offset) { return access(offset, false, 0); },
                         [](void*, uint32_t offset, uint32_t value) { access(offset, true, value); }, nullptr};
  core.m_axis_tready = 1;
  for (int cycle = 0; cycle < 8; cycle++) core.aresetn = cycle != 1, tick();
  CHECK(field_probe(&bus));
  uint32_t nothing[64] = {};
  const field_bus memory = field_at(nothing);
  CHECK(!field_probe(&memory));
  field_enable_interrupts(&memory, 5);
  CHECK(nothing[FIELD_MASK / 4] == 5);

  field_settings settings, wrong;
  field_get_settings(&bus, &settings);
  CHECK(settings.n == 14 && settings.parity_symbols == 4 && settings.interleave == 3 && settings.dual_basis == 1);
  wrong = settings, wrong.interleave = 5;
  CHECK(!field_set_settings(&bus, &wrong));
  wrong = settings, wrong.parity_symbols = 3;
  CHECK(!field_set_settings(&bus, &wrong));
  settings.n = 9, settings.parity_symbols = 2, settings.interleave = 2;
  CHECK(field_set_settings(&bus, &settings));

  field_enable_interrupts(&bus, FIELD_FLAGS_CORRECTED_UPSETS_MASK);
  send_block(18, 2);
  CHECK(symbols_out == 14 && !core.irq);
  field_counters counters;
  field_read_counters(&bus, &counters, true);
  CHECK(counters.blocks == 1 && counters.corrected_symbols == 2 && counters.failed_codewords == 0);
  CHECK(field_take_flags(&bus) == (FIELD_FLAGS_BLOCKS_MASK | FIELD_FLAGS_CORRECTED_SYMBOLS_MASK));
  CHECK(field_take_flags(&bus) == 0);

  for (uint32_t copy = 1; copy <= 3; copy++) field_inject_upset(&bus, copy);
  field_inject_upset(&bus, FIELD_INJECT_RAM_MASK);
  CHECK(bus.read(nullptr, FIELD_STATUS) == FIELD_STATUS_RAM_PENDING_MASK);
  for (int block = 0; block < 16; block++) send_block(18, 0);
  field_read_counters(&bus, &counters, false);
  CHECK(counters.blocks == 16 && counters.corrected_symbols == 0 && counters.failed_codewords == 0);
  CHECK(counters.corrected_upsets == 4 && counters.uncorrectable_upsets == 0);
  CHECK(core.irq && bus.read(nullptr, FIELD_STATUS) == 0);
  field_take_flags(&bus), tick();
  CHECK(!core.irq);
  puts("all checks passed");
}
