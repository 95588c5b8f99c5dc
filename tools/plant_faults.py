"""Plant, one at a time, faults that other ziggurats have shipped. Each must make a test fail.

Known answers are left out, since any change at all would fail them.
"""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).parents[1]
HOT, REST, LANE = "csrc/kernels/ziggurat.h", "csrc/ziggurat_rest.c", "csrc/lanes/portable.h"
TABLES = "tools/make_tables.py"

# fault: file, right text, wrong text
FAULTS = {
    "the same bits choose layer and position": (HOT, "signed_odd(w)", "signed_odd(w ^ w << 11)"),
    "the wedge is off by one layer": (REST, "y = triangle->y", "y = triangle[-1].y"),
    "a squeeze cuts the bulge near zero": (TABLES, "if is_normal else 1", "if False else 1"),
    "the tail hangs on the wrong layer": (REST, "wedges[0].x", "wedges[1].x"),
    "the rare path loses the sign": (REST, "first >> 63 ?", "first >> 63 && block ?"),
    "a zero word reaches log": (REST, "if (w >> 52) return", "if (w >> 52 || !w) return"),
    "a constant word loops for ever": (REST, "rejected < PATIENCE &&", ""),
    "abs of the least integer": (
        LANE,
        "((int64_t)w >> 10 | 1)",
        "((int64_t)(w ^ (uint64_t)(w == 1ull << 63) << 63) >> 10 | 1)",
    ),
    "an alias table loses weight": (
        TABLES,
        "-= full - left[column]",
        "-= (full - left[column]) >> 20 << 20",
    ),
}


def caught(file: str, right: str, wrong: str) -> bool:
    with tempfile.TemporaryDirectory() as copy:
        skip = shutil.ignore_patterns(".*", "build", "*.so")
        shutil.copytree(ROOT, copy, ignore=skip, dirs_exist_ok=True)
        text = (ROOT / file).read_text()
        assert right in text, f"{file} no longer holds {right!r}"
        Path(copy, file).write_text(text.replace(right, wrong))
        for command in [TABLES], ["setup.py", "build_ext", "--inplace"]:
            subprocess.run([sys.executable, *command], cwd=copy, capture_output=True, check=True)
        tests = ["tests/test_ziggurat.py", "tests/test_streams.py", "-k", "not known_answers"]
        try:
            command = [sys.executable, "-m", "pytest", "-x", *tests]
            return (
                subprocess.run(command, cwd=copy, capture_output=True, timeout=180).returncode == 1
            )
        except subprocess.TimeoutExpired:
            return True


def main() -> int:
    missed = 0
    for fault, change in FAULTS.items():
        found = caught(*change)
        missed += not found
        print("caught" if found else "MISSED", fault, flush=True)
    return missed


if __name__ == "__main__":
    sys.exit(main())
