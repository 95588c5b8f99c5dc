"""Draws from a Template, each under a small cover of its own. csrc/roofs/roofing.h has the method.

A row that C cannot roof gets a Sampler's whole proof, which takes milliseconds and names any fault.
Either way its cover depends on that row alone, so it does not matter what is kept between calls.
"""

from collections import deque
from dataclasses import replace
from functools import lru_cache, partial

import numpy as np

from .._cover.proving.faults import FAINT
from .._cover.proving.review import NOISE
from .._density.bounding.tape import Tape
from .._density.formula import SLIVER, Formula
from .._drawing.found import FoundCover
from .._errors import CoverError, DensityError, at, not_a_number
from .._native import Array, Stream
from .._native.roofs import BOUNDS, FamilyView, Roofing, chart_of, is_for_points
from .._progress import EVALUATIONS, advance
from .._quiet import quiet
from .._util.caching import cached_property
from .._util.forking import ForkSafeLock
from .bounding import Charts
from .drawers import Drawer, RowError, split
from .template import Template

# These tune speed.
MOST_WORK = 20_000  # operations for a row. Python runs a longer tape, so that Ctrl-C is seen
MOST_COMPARED = 5000  # nodes times parameters, in a formula whose signs are worth trying
MOST_ROWS, SPARES = 4096, 2
MOST_PROVED = 64  # whole proofs that a batch waits for
PROOFS_KEPT, FORMULAS_KEPT = 3 * MOST_PROVED + 64, 16


class Roofer:
    """A Template as a Source.

    A formula is often much simpler if some parameters are not negative, as a scale under a power
    is not. So it is compiled once for rows in which they are not, and once for any others.
    """

    def __init__(self, template: Template) -> None:
        self.template, self.is_whole = template, template.whole[0]
        low, high = template.domain[0].tolist()
        self.ends = low, high - self.is_whole
        axes = _best_positive(template)
        self._columns = [BOUNDS + axis - 1 for axis in axes]
        self._usual = _Compiled(_with_positive(template, axes))

    @cached_property
    @quiet
    def _general(self) -> "_Compiled":
        return _Compiled(self.template)

    def drawer(self, rows: Array) -> Drawer:
        if self.template.unverified is None:
            return self._roofed(rows)
        is_unverified = self.template.is_unverified(rows[:, BOUNDS - 1 :])
        return split(rows, is_unverified, partial(_Proved, self._usual), self._roofed)

    def _roofed(self, rows: Array) -> Drawer:
        if not self._columns:
            return self._usual.drawer(rows)
        is_usual = (rows[:, self._columns] >= 0).all(axis=1)
        return split(rows, is_usual, self._usual.drawer, lambda own: self._general.drawer(own))

    def draw_one(self, stream: Stream, row: list[float]) -> float:
        template = self.template
        if template.unverified and template.is_unverified(np.array([row[BOUNDS - 1 :]], float))[0]:
            _Proved(self._usual, np.array([row], float)).draw(stream, out := np.empty(1))
            return out.item()
        for column in self._columns:
            if row[column] < 0:
                return self._general.draw_one(stream, row)
        return self._usual.draw_one(stream, row)


def _with_positive(template: Template, axes: list[int]) -> Template:
    domain = template.domain.copy()
    domain[axes, 0] = 0
    return replace(template, domain=domain)


def _best_positive(template: Template) -> list[int]:
    def size(axes: list[int]) -> int:
        return Charts(_with_positive(template, axes)).size

    axes = list(range(1, len(template.whole)))
    if (
        not axes
        or len(axes) * len(template.graph) > MOST_COMPARED
        or (least := size(axes)) == size([])
    ):
        return []
    for axis in axes.copy():
        if size(others := [own for own in axes if own != axis]) <= least:
            axes = others
    return axes


class _Compiled:
    """A Template's tapes, each made when C first asks for it."""

    def __init__(self, template: Template) -> None:
        self._template, self._charts, self._lock = template, Charts(template), ForkSafeLock()
        self._view = FamilyView(
            len(template.whole) - 1, len(self._charts.anchors), template.whole[0]
        )
        self._tapes: dict[int, Tape] = {}
        self.spare = deque[Roofing](maxlen=SPARES)  # since new memory is slow to touch
        self.proof = lru_cache(PROOFS_KEPT)(self._proof)
        self._formula = lru_cache(FORMULAS_KEPT)(lambda *row: template.formula_for(np.array(row)))

    def _roofing(self) -> Roofing:
        try:
            return self.spare.pop()
        except IndexError:
            return Roofing(self._view, MOST_ROWS, MOST_PROVED)

    def drawer(self, rows: Array) -> "_Roofed":
        return _Roofed(self, self._roofing(), rows[:MOST_ROWS])

    def draw_one(self, stream: Stream, row: list[float]) -> float:
        self.drawer(np.array([row], float)).draw(stream, out := np.empty(1))
        return out.item()

    @quiet
    def _proof(self, low: float, high: float, *values: float) -> FoundCover:
        return self._template.cover_for(np.array(values), low, high)

    def tape(self, index: int) -> Tape:
        with self._lock:
            if index not in self._tapes:
                tape = (
                    self._charts.tape(chart_of(index), for_points=is_for_points(index))
                    if index
                    else self._charts.anchors_tape()
                )
                if not tape.calls_python and tape.work < MOST_WORK:
                    self._view.install(index, tape.view, tape.work)
                self._tapes[index] = tape
            return self._tapes[index]

    @quiet
    def run(self, tape: int, inputs: Array) -> Array:
        advance(EVALUATIONS, len(inputs))
        return self.tape(tape)(inputs)

    @quiet
    def look_into(self, tape: int, row: Array, ceiling: float) -> Array:
        """The log density of a trial that its bounds did not settle, as each of three outputs."""
        lower, _, value = self.tape(tape)(row[None])[:, 0]
        point = row[:1]
        if chart := chart_of(tape):
            anchor = self.tape(0)(row[None])[2 * chart.anchor]
            point = anchor + chart.side * np.exp(point)
        if not chart or np.isnan(value):
            value = _guarded(self._formula(*row[BOUNDS:].tolist()), point, ceiling)
        if lower > ceiling or value > ceiling + NOISE:
            raise CoverError(
                f"the density is over its roof at {at(point)}. The roof was proved, so either the "
                "density cancels to rounding noise there, or this is a fault in pbrandom"
            )
        return np.full((3, 1), min(value, ceiling))


def _guarded(formula: Formula, point: Array, ceiling: float) -> float:
    """As a Sampler would have it, but that a NaN must be a lone one."""
    [log] = formula.log_at(point[None])
    if not formula.whole[0]:
        nearby = np.outer([1 - SLIVER, 1, 1 + SLIVER], point).clip(formula.low, formula.high)
        if np.isnan(formula.log_magnitude(nearby)).all():
            raise not_a_number(point, log=formula.log)
    elif formula.may_tie and _is_tied(formula, point, ceiling):
        raise DensityError(
            f"the last bit of a rounded value decides one of the density's tests at {at(point)}. "
            "Work that value out first, and pass it as a parameter"
        )
    return float(log)


def _is_tied(formula: Formula, point: Array, ceiling: float) -> bool:
    least, most = np.ravel(formula.enclosure(point[None]))
    return bool(most > max(least + NOISE, ceiling + FAINT))


def _proof_of(compiled: _Compiled, rows: Array, row: int) -> FoundCover:
    try:
        return compiled.proof(*rows[row].tolist())
    except DensityError as error:
        raise RowError(row, error) from None


@quiet
def _from_proof(
    compiled: _Compiled, rows: Array, first: int, stream: Stream, out: Array
) -> tuple[int, int]:
    """Draw for one row and the equal ones after it. Return the numbers of draws and of trials."""
    is_same = (rows[first : first + len(out)] == rows[first]).all(axis=1)
    count = len(out) if is_same.all() else int(is_same.argmin())
    trials = _proof_of(compiled, rows, first).fill_from(stream, out[:count])
    out[:count] = out[:count].clip(*rows[first, :BOUNDS])
    return count, trials


class _Proved:
    """Rows that each get a whole proof, and no roof."""

    def __init__(self, compiled: _Compiled, rows: Array) -> None:
        self._compiled, self._rows, self._next = compiled, rows, 0
        firsts = np.sort(np.unique(rows, axis=0, return_index=True)[1]).tolist()
        self.ready = firsts[MOST_PROVED] if len(firsts) > MOST_PROVED else len(rows)
        for row in firsts[:MOST_PROVED]:
            _proof_of(compiled, rows, row)

    def draw(self, stream: Stream, out: Array) -> int:
        trials = 0
        while len(out):
            try:
                drawn, made = _from_proof(self._compiled, self._rows, self._next, stream, out)
            except DensityError as error:
                raise RowError(self._next, error) from None
            out, trials, self._next = out[drawn:], trials + made, self._next + drawn
        return trials


class _Roofed:
    def __init__(self, roofer: _Compiled, roofing: Roofing, rows: Array) -> None:
        self._roofer, self._roofing, self._rows = roofer, roofing, rows
        self.ready = self._left = roofing.lay(rows, roofer)
        for row in roofing.failed():
            _proof_of(roofer, rows, row)

    def draw(self, stream: Stream, out: Array) -> int:
        trials, self._left = 0, self._left - len(out)
        while len(out):
            try:
                drawn, made = self._roofing.draw(stream, out, self._roofer)
                if not drawn:
                    first = self._roofing.next_row
                    drawn, made = _from_proof(self._roofer, self._rows, first, stream, out)
                    self._roofing.skip(drawn)
            except DensityError as error:
                raise RowError(self._roofing.next_row, error) from None
            out, trials = out[drawn:], trials + made
        if not self._left:
            self._roofer.spare.append(self._roofing)
        return trials
