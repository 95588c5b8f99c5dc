"""Progress bars for long set-ups and long draws. This is the one place that reads a clock.

The work reports to whichever `Meter` is open in its context, so no function has to pass one along.
"""

import sys
import time
from contextvars import ContextVar
from typing import Any

PATIENCE = 2.0  # seconds before a bar appears unasked
EVALUATIONS, DRAWS = "evaluations", "draws"

_TITLES = {EVALUATIONS: "Finding blocks", DRAWS: "Drawing"}
_NOTEBOOKS = ("ipykernel", "marimo", "pyodide_kernel", "xeus_python_shell")
_open: ContextVar["Meter | None"] = ContextVar("meter", default=None)


class Meter:
    """Counts one kind of work. `wanted` is a Sampler's `progress`. Within another it is silent."""

    __slots__ = ("_bar", "_count", "_due", "_token", "_total", "_unit", "_wanted")

    def __init__(self, wanted: bool | None, unit: str, total: int | None = None) -> None:
        self._wanted, self._unit, self._total = wanted, unit, total
        self._count = 0
        self._bar: Any = None

    def __enter__(self) -> "Meter":
        is_silent = self._wanted is False or _open.get() is not None
        self._due = None if is_silent else time.monotonic() + (0 if self._wanted else PATIENCE)
        self._token = _open.set(self)
        return self

    def __exit__(self, *_: object) -> None:
        _open.reset(self._token)
        if self._bar is not None:
            self._bar.close()

    def advance(self, unit: str, count: int) -> None:
        """Work of another kind only keeps the bar's clock going."""
        count = count if unit == self._unit else 0
        self._count += count
        if self._bar is not None:
            self._bar.update(count)
        elif self._due is not None and time.monotonic() >= self._due:
            self._due = None
            if self._wanted or _is_watched():
                self._bar = self._new_bar()

    def _new_bar(self) -> Any:
        from tqdm import tqdm

        # It needs no thread to watch over it, since every update looks at the clock.
        bar = type("Bar", (tqdm,), {"monitor_interval": 0})
        counts = {"total": self._total, "initial": self._count, "unit": f" {self._unit}"}
        return bar(desc=_TITLES[self._unit], unit_scale=True, miniters=0, leave=False, **counts)


def _is_watched() -> bool:
    try:
        return type(sys.stderr).__module__.startswith(_NOTEBOOKS) or sys.stderr.isatty()
    except (AttributeError, ValueError):  # there is none, or it is closed
        return False


def advance(unit: str, count: int) -> None:
    if (meter := _open.get()) is not None:
        meter.advance(unit, count)
