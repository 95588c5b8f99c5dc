"""A ready cover of a line, as C draws from stretches of it. See csrc/kernels/stretches.h."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._c import ffi, lib
from . import Stream
from .pointers import Array, doubles, pointer, pointers_to
from .tapes import TapeView

STRETCH = np.dtype([("volume", float), ("sure", float), ("first", "i8"), ("last", "i8")])

_JOB = ffi.typeof("pb_stretching *")

# Whether a trial is adopted, given its row, its box, its point and its height.
Judge = Callable[[int, int, float, float], bool]


def _tree(leaves: Array) -> Array:
    n = len(leaves)
    tree = np.concatenate([np.zeros(n), leaves])
    while n > 1:
        start = (n + 1) // 2
        tree[start:n], n = tree[2 * start : 2 * n : 2] + tree[2 * start + 1 : 2 * n : 2], start
    return tree


class ReadyView:
    """The arrays have a row for each box, and may be any of those that `pb_ready` has."""

    def __init__(
        self,
        is_whole: bool,
        volumes: Array,
        sure: Array | None,
        tape: TapeView | None,
        **arrays: NDArray[Any],
    ) -> None:
        if any(len(array) != len(volumes) for array in arrays.values()):
            raise ValueError("the arrays do not fit the boxes")
        arrays["volumes"] = _tree(volumes)
        arrays["sure"] = arrays["volumes"] if sure is None else _tree(sure)
        self._tape, self._pointers = tape, pointers_to(arrays)
        own = {"n": len(volumes), "is_whole": is_whole, "tape": tape.c if tape else ffi.NULL}
        self._c = ffi.new("pb_ready *", own | self._pointers)

    def weigh(self, rows: Array) -> NDArray[Any]:
        """A STRETCH for each row of a low and a high bound."""
        out = np.empty(len(rows), STRETCH)
        lib.pb_weigh_stretches(self._c, doubles(rows), len(rows), pointer(out, "pb_stretch"))
        return out

    def draw(self, stream: Stream, rows: Array, out: Array, judge: Judge) -> int:
        """A draw for each row, which must have some volume. Gives the trials."""
        registers = doubles(self._tape.registers()) if self._tape else ffi.NULL
        arrays = doubles(rows), doubles(out, require_writable=True), registers
        job = ffi.new(_JOB, (*arrays, min(len(rows), len(out))))
        while (outcome := stream.call(lib.pb_draw_stretches, self._c, job)) == lib.PB_ASKING:
            if judge(job.drawn, job.box, job.point, job.height):
                job.drawn, job.failures = job.drawn + 1, 0
        if outcome != lib.PB_FINISHED:
            raise ValueError("a row's bounds meet no box")
        return job.trials  # type: ignore[no-any-return]
