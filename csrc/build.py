"""Describes the extension module to cffi."""

import os
import re
import sys
from pathlib import Path

from cffi import FFI

CSRC = Path("csrc")
LIBM_OF_ONE = "sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh"
LIBM_OF_TWO = "pow atan2 fmod"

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

# compiler.h refuses what the compiler owns up to. But Clang has no macro for most of these, and at
# the link step they add code that flushes the whole process's subnormal numbers to zero.
UNSAFE = re.compile(
    r"""(?<!\S)["']?(
        -Ofast | -ffast-math | -funsafe-math-optimizations | -ffinite-math-only
        | -fassociative-math | -freciprocal-math | -fno-signed-zeros | -fsingle-precision-constant
        | -fno-honor-(nans|infinities) | -fapprox-func | -mdaz-ftz
        | -fdenormal-fp-math=(preserve-sign|positive-zero)
        | -f?fp-model[=\ ](fast|aggressive) | [-/]fp:fast
    )""",
    re.VERBOSE,
)
for variable in ("CC", "CFLAGS", "CPPFLAGS", "LDFLAGS", "LDSHARED", "CL", "_CL_"):
    if flag := UNSAFE.search(os.environ.get(variable, "")):
        raise SystemExit(
            f"error: {flag[1]} is fast-math or a part of it, and would make pbrandom's draws "
            f"wrong. Remove it from {variable}"
        )

ffi = FFI()
ffi.cdef((CSRC / "api.h").read_text())
# A tape calls these through pointers.
ffi.cdef("".join(f"double {name}(double);" for name in LIBM_OF_ONE.split()))
ffi.cdef("".join(f"double {name}(double, double);" for name in LIBM_OF_TWO.split()))
ffi.set_source(
    "pbrandom._c",
    '#include <math.h>\n#include "pbrandom.h"',
    sources=sorted(map(str, CSRC.rglob("*.c"))),
    depends=sorted(map(str, CSRC.rglob("*.h"))),
    include_dirs=[str(CSRC)],
    libraries=[] if sys.platform == "win32" else ["m"],
    extra_compile_args=FLAGS,
)
