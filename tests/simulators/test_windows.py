"""The Windows branch of traffic.h, compiled against stand-ins for the C runtime's headers."""

import subprocess

from rshw.simulators.compiled import exchange, source
from rshw.simulators.compiler import need_compiler

#: As on Windows, a descriptor is in text mode until `_setmode`: 1A ends the input, and LF goes out as CR LF.
IO_H = r"""
#include <unistd.h>
#include <cstring>
inline bool is_binary[256];
inline int _setmode(int descriptor, int mode) { return is_binary[descriptor] = mode == _O_BINARY; }
inline int _dup(int old) { int copy = dup(old); is_binary[copy] = is_binary[old]; return copy; }
inline int _dup2(int old, int copy) { is_binary[copy] = is_binary[old]; return dup2(old, copy) < 0; }
inline size_t windows_fread(void* to, size_t size, size_t count, FILE* file) {
  count = fread(to, size, count, file);
  return !is_binary[fileno(file)] && memchr(to, 0x1a, size * count) ? 0 : count;
}
inline size_t windows_fwrite(const void* from, size_t size, size_t count, FILE* file) {
  for (const char* byte = (const char*)from; byte < (const char*)from + size * count; fputc(*byte++, file))
    if (*byte == '\n' && !is_binary[fileno(file)]) fputc('\r', file);
  return count;
}
#define _fileno fileno
#define _fdopen fdopen
#define fread windows_fread
#define fwrite windows_fwrite
"""
ECHO = '#include "traffic.h"\nint main() { puts("printed"); write_array(read_array<uint8_t>()); }\n'


def test_every_byte_crosses_the_standard_streams(tmp_path):
    files = {"io.h": IO_H, "fcntl.h": "#define _O_BINARY 0x8000\n", "traffic.h": source("traffic.h"), "main.cpp": ECHO}
    for name, text in files.items():
        (tmp_path / name).write_text(text, encoding="utf-8")
    subprocess.run(
        [*need_compiler(), "-std=c++17", "-D_WIN32", "-I.", "main.cpp", "-o", "echo"], cwd=tmp_path, check=True
    )
    assert exchange([tmp_path / "echo"], [bytes(range(256))]) == [bytes(range(256))]
