"""Describes the extension module to cffi."""

import sys
from pathlib import Path

from cffi import FFI

CSRC = Path("csrc")

# A fused multiply-add rounds differently, and would make the streams depend on the CPU.
if sys.platform == "win32":
    FLAGS = ["/std:c11", "/O2", "/fp:precise"]
else:
    FLAGS = [
        "-std=c11",
        "-O3",
        "-ffp-contract=off",
        "-fno-math-errno",
        "-fvisibility=hidden",
        "-g0",
    ]

ffi = FFI()
ffi.cdef((CSRC / "api.h").read_text())
ffi.set_source(
    "pbrandom._c",
    '#include "pbrandom.h"',
    sources=sorted(map(str, CSRC.rglob("*.c"))),
    depends=sorted(map(str, CSRC.rglob("*.h"))),
    include_dirs=[str(CSRC)],
    libraries=[] if sys.platform == "win32" else ["m"],
    extra_compile_args=FLAGS,
)
