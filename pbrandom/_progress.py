"""Progress bars for long set-ups and long draws. This is the one place that reads a clock.

The work reports to whichever `Meter` is open in its context, so no function has to pass one along.
A report is also where a worker thread learns that its work is no longer wanted.
"""

import os
import sys
import threading
import time
from contextvars import ContextVar
from typing import Any

PATIENCE = 2.0  # seconds before a bar appears unasked
EVALUATIONS, DRAWS = "evaluations", "draws"
STEPS = "steps"  # of a long tape; no bar counts them

_TITLES = {EVALUATIONS: "Finding blocks", DRAWS: "Drawing"}
_NOTEBOOKS = ("ipykernel", "marimo", "pyodide_kernel", "xeus_python_shell")
_open: ContextVar["Meter | None"] = ContextVar("meter", default=None)
_FIRST_PROCESS = os.getpid()


class Cancelled(BaseException):
    """Ends a worker's task. Like KeyboardInterrupt, it passes through `except Exception`."""


class Meter:
    """Counts one kind of work. `wanted` is a Sampler's `progress`. Within another it is silent.

    Once `stop` is set, the next report to this meter, or to one within it, raises `Cancelled`.
    """

    __slots__ = ("_bar", "_count", "_due", "_stop", "_token", "_total", "_unit", "_wanted")

    def __init__(
        self,
        wanted: bool | None,
        unit: str,
        total: int | None = None,
        stop: threading.Event | None = None,
    ) -> None:
        self._wanted, self._unit, self._total, self._stop = wanted, unit, total, stop
        self._count = 0
        self._bar: Any = None

    def __enter__(self) -> "Meter":
        if (outer := _open.get()) is not None:
            self._stop = self._stop or outer._stop
        is_silent = self._wanted is False or outer is not None
        self._due = None if is_silent else time.monotonic() + (0 if self._wanted else PATIENCE)
        self._token = _open.set(self)
        return self

    def __exit__(self, *_: object) -> None:
        _open.reset(self._token)
        if self._bar is not None:
            self._bar.close()

    def advance(self, unit: str, count: int) -> None:
        """Work of another kind only keeps the bar's clock going."""
        if self._stop is not None and self._stop.is_set():
            raise Cancelled
        count = count if unit == self._unit else 0
        self._count += count
        if self._bar is not None:
            self._bar.update(count)
        elif self._due is not None and time.monotonic() >= self._due:
            self._due = None
            if self._wanted or _is_watched():
                self._bar = self._new_bar()

    def _new_bar(self) -> Any:
        from tqdm import std, tqdm

        # It needs no thread to watch over it, since every update looks at the clock.
        bar: Any = type("Bar", (tqdm,), {"monitor_interval": 0})
        # tqdm would make a multiprocessing lock, which fixes the start method for the process.
        if os.getpid() != _FIRST_PROCESS:  # a thread of the parent may have held tqdm's locks
            bar.set_lock(threading.RLock())
        elif not hasattr(tqdm, "_lock"):
            bar.set_lock(vars(std)["TqdmDefaultWriteLock"].th_lock)  # which its own bars take too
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
