"""Plant faults, one at a time, in a copy of the project.

The verifier must report each one in the search. Each one that other ziggurats have shipped must
make a test fail; known answers are left out, since any change at all would fail them.
"""

import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path

import search_faults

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


@contextmanager
def planted(file: str, right: str, wrong: str) -> Iterator[str]:
    """Yield the folder of a copy of the project that has this fault."""
    with tempfile.TemporaryDirectory() as copy:
        skip = shutil.ignore_patterns(".*", "build")
        shutil.copytree(ROOT, copy, ignore=skip, dirs_exist_ok=True)
        text = (ROOT / file).read_text()
        assert right in text, f"{file} no longer holds {right!r}"
        Path(copy, file).write_text(text.replace(right, wrong))
        yield copy


def is_caught_by_tests(file: str, right: str, wrong: str) -> bool:
    with planted(file, right, wrong) as copy:
        for command in [TABLES], ["setup.py", "build_ext", "--inplace", "--force"]:
            subprocess.run([sys.executable, *command], cwd=copy, capture_output=True, check=True)
        tests = ["tests/test_ziggurat.py", "tests/test_streams.py", "-k", "not known_answers"]
        try:
            command = [sys.executable, "-m", "pytest", "-x", *tests]
            return (
                subprocess.run(command, cwd=copy, capture_output=True, timeout=180).returncode == 1
            )
        except subprocess.TimeoutExpired:
            return True


def verifiers_report(folder: str | Path, density: str) -> str:
    """Build a density with the package in this folder. A crash or a refusal is no report."""
    command = [sys.executable, "-m", "tools.search_faults", density]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True).stdout.strip()


def main() -> int:
    """Plant the faults whose names hold any of the words on the command line; or else all."""
    missed, words = 0, sys.argv[1:] or [""]

    def show(name: str, is_caught: bool, report: str = "") -> None:
        nonlocal missed
        missed += not is_caught
        print("caught" if is_caught else "MISSED", name + (report and f": {report}"), flush=True)

    is_sound = cache(lambda density: not verifiers_report(ROOT, density))
    for name, (density, file, right, wrong) in search_faults.FAULTS.items():
        if any(word in name for word in words):
            assert is_sound(density), f"{density} fails its check with no fault planted"
            with planted(f"pbrandom/{file}", right, wrong) as copy:
                report = verifiers_report(copy, density)
            show(name, bool(report), report)
    for name, change in FAULTS.items():
        if any(word in name for word in words):
            show(name, is_caught_by_tests(*change))
    return missed


if __name__ == "__main__":
    sys.exit(main())
