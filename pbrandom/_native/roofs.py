"""A cover for each draw, as C lays it and draws from it. See csrc/roofs/roofing.h."""

from typing import NamedTuple, Protocol

import numpy as np

from .._c import ffi, lib
from . import Stream
from .pointers import Array, doubles
from .tapes import TapeView

MOST_ANCHORS: int = lib.PB_MAX_ANCHORS
BOUNDS = 2  # the columns of a row that come before its parameters

_FINISHED, _ASKING, _SURPRISED = lib.PB_FINISHED, lib.PB_ASKING, lib.PB_SURPRISED
_FAILED = lib.PB_FAILED


class Chart(NamedTuple):
    """x = anchor + side * exp(t)"""

    anchor: int
    side: int
    is_tail: bool


def chart_of(tape: int) -> Chart | None:
    """For any tape but the anchors', which is 0. None is x itself."""
    if not (chart := (tape - 1) // 2):
        return None
    anchor, kind = divmod(chart - 1, 4)
    return Chart(anchor, -1 if kind % 2 else 1, kind >= 2)


def is_for_points(tape: int) -> bool:
    return tape % 2 == 0


class Answers(Protocol):
    """Each gives a row for each output."""

    def run(self, tape: int, inputs: Array) -> Array: ...
    def look_into(self, tape: int, row: Array, ceiling: float) -> Array: ...


class FamilyView:
    """The tapes that C may run by itself. Threads share it, and it only ever gains tapes."""

    def __init__(self, n_parameters: int, n_anchors: int, is_whole: bool) -> None:
        self.c = ffi.new("pb_family *", (n_parameters, n_anchors, 0, is_whole))
        self.width, self.registers = BOUNDS + n_parameters, 0
        self._kept: list[TapeView] = []

    def install(self, index: int, tape: TapeView, work: int) -> None:
        outputs = 2 * self.c.n_anchors if not index else 3 if is_for_points(index) else 12
        if (tape.c.n_inputs, tape.c.ndim, tape.c.n_outputs) != (1, self.width, outputs):
            raise ValueError("the tape does not fit the family")
        self._kept.append(tape)
        self.registers = max(self.registers, tape.registers().size)
        self.c.work, self.c.tapes[index] = max(self.c.work, work), tape.c


class Roofing:
    """Covers for up to `most_rows` rows at a time. One thread uses it."""

    def __init__(self, family: FamilyView, most_rows: int, most_failed: int) -> None:
        self._family, self.most_rows = family, most_rows
        self._c = c = ffi.new("pb_roofing *", {"family": family.c, "most_failed": most_failed})
        self._memory = ffi.from_buffer(np.empty(lib.pb_open_roofing(c, ffi.NULL, most_rows), "u1"))
        lib.pb_open_roofing(c, self._memory, most_rows)
        self._make_registers()

    def _make_registers(self) -> None:
        self._c.registers = self._registers = doubles(np.empty(self._family.registers))
        self._c.n_registers = len(self._registers)

    def lay(self, rows: Array, answers: Answers) -> int:
        """Lay covers for the first of these rows, and say for how many."""
        if rows.shape[1] != self._family.width or not 0 < len(rows) <= self.most_rows:
            raise ValueError("the rows do not fit the family")
        c, self._rows = self._c, doubles(rows)
        lib.pb_give_rows(c, self._rows, len(rows))
        while (outcome := lib.pb_lay_roofs(c)) != _FINISHED:
            if outcome == _ASKING:
                self._answer(answers.run(c.tape, self._question()))
        return c.laid  # type: ignore[no-any-return]

    def failed(self) -> list[int]:
        """The rows that were laid and have no roofs; only the first of any that are equal."""
        c = self._c
        if not c.n_failed:
            return []
        firsts = np.unique(np.frombuffer(ffi.buffer(c.firsts, 4 * c.laid), np.uint32))
        return [row for row in firsts.tolist() if not lib.pb_count_roofs(c, row)]

    def draw(self, stream: Stream, out: Array, answers: Answers) -> tuple[int, int]:
        """Fill `out` for the next rows, up to one with no roofs. Gives the draws and the trials."""
        c, first = self._c, doubles(out, require_writable=True)
        start, c.trials = c.drawn, 0
        if (stop := start + len(out)) > c.laid:
            raise ValueError("those rows have no covers")
        outcome = stream.call(lib.pb_draw_roofs, c, first, stop)
        while outcome not in (_FINISHED, _FAILED):
            if outcome == _ASKING:
                self._answer(answers.run(c.tape, self._question()))
            elif outcome == _SURPRISED:
                self._answer(answers.look_into(c.tape, self._question()[0], c.ceiling))
            outcome = stream.call(lib.pb_draw_roofs, c, first + (c.drawn - start), stop)
        return c.drawn - start, c.trials

    @property
    def next_row(self) -> int:
        return self._c.drawn  # type: ignore[no-any-return]

    def skip(self, count: int) -> None:
        self._c.drawn = min(self._c.drawn + count, self._c.laid)

    def _question(self) -> Array:
        c, width = self._c, self._family.width
        return np.frombuffer(ffi.buffer(c.inputs, 8 * c.count * width)).reshape(-1, width).copy()

    def _answer(self, outputs: Array) -> None:
        if outputs.size > 2 * MOST_ANCHORS * self._c.count:
            raise ValueError("the answer does not fit the question")
        ffi.memmove(self._c.outputs, np.ascontiguousarray(outputs), outputs.nbytes)
        if self._c.n_registers < self._family.registers:
            self._make_registers()
