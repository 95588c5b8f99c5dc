"""A ready cover of a line, cut short at a draw's bounds.

It *serves* bounds between which it is still a good cover. It may not be: its boxes are loose in a
tail, and further out they were dropped, as negligible beside a mass that the bounds now leave out.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from .._cover.boxes import Mask
from .._density.bounding.tape import Tape
from .._density.formula import Formula
from .._drawing.cells import CellCover
from .._drawing.found import FoundCover
from .._errors import DensityError
from .._native import Array, Stream
from .._native.stretches import Judge, ReadyView
from .._quiet import quiet
from .drawers import RowError

# These protect the law. All are shares of the whole cover's volume.
AMPLE = 2.0**-20  # beside this, all that a cover has dropped is still negligible
FAINTEST = 1e-280  # a lesser volume is near enough to underflow that it may have lost digits
SLIGHT = 1e-7  # of a stretch, that may be estimated even if less of the whole cover is
# These tune speed.
LEAST_SURE = 0.05  # of a stretch's volume
LEAST_IF_MOVED = 0.9  # of the whole cover's sure share
MOST_WORK = 2000  # operations in a tape that C may run on a trial, without a turn for Ctrl-C


class Ready:
    def __init__(self, view: ReadyView, judge: Judge, serves: Callable[[Array], Mask]) -> None:
        self.view, self.judge, self.serves = view, judge, serves

    def drawer(self, rows: Array) -> "_Stretches":
        return _Stretches(self, rows)


class _Stretches:
    def __init__(self, cover: Ready, rows: Array) -> None:
        self._cover, self._rows, self.ready, self._next = cover, rows, len(rows), 0

    def draw(self, stream: Stream, out: Array) -> int:
        rows, cover = self._rows[self._next :], self._cover
        try:
            trials = cover.view.draw(stream, rows, out, cover.judge)
        except RowError as error:
            error.row += self._next
            raise
        self._next += len(out)
        return trials


def of_cells(cover: CellCover, cells: slice = slice(None)) -> Ready:
    """An array's cover is exact, wherever its masses have not underflowed."""
    edges, masses, tilts = cover.masses(cells)
    arrays = {"low": edges[:-1], "high": edges[1:]} | ({} if tilts is None else {"tilts": tilts})
    view = ReadyView(bool(cover.whole[0]), masses, None, None, **arrays)
    return Ready(view, lambda *_: True, lambda rows: view.weigh(rows)["volume"] > FAINTEST)


def of_boxes(cover: FoundCover) -> Ready:
    boxes, is_whole = cover.boxes, bool(cover.whole[0])
    arrays: dict[str, NDArray[np.generic]] = {}
    if cover.charts:
        coarse, fine = cover.origins[boxes.chart, :, 0].T
        middles = boxes.at(0.5)[:, 0]
        order = np.lexsort([middles, fine + middles, coarse + (fine + middles)])
        boxes = boxes[order]
        arrays = {"origins": np.c_[coarse, fine][order], "charts": boxes.chart.astype(np.uint32)}
    volumes = np.exp(boxes.log_volumes - cover.log_volume)
    arrays |= {"low": boxes.low[:, 0], "high": boxes.high[:, 0]}
    arrays["bounds"] = np.c_[boxes.lower, boxes.upper]
    sure = volumes * np.exp(boxes.lower - boxes.upper)
    tape = _quick_tape(cover)
    view = ReadyView(is_whole, volumes, sure, tape.view if tape else None, **arrays)

    low, high = (cover.placed(boxes.chart, end)[:, 0] for end in (boxes.low, boxes.high))
    gaps = np.r_[0, np.cumsum(low[1:] > high[:-1])]
    # Python settles the trials of other charts, and is slower than a formula's new cover would be.
    moved = np.r_[0, np.cumsum(boxes.chart > 0)]
    least_if_moved = max(LEAST_SURE, LEAST_IF_MOVED * cover.sure_rate)
    guessed = np.r_[0, np.cumsum(volumes * boxes.estimated)]

    def serves(rows: Array) -> Mask:
        found = view.weigh(rows)
        volume, sure, first, last = (found[name] for name in ("volume", "sure", "first", "last"))
        starts, stops = rows[:, 0], rows[:, 1] + is_whole
        is_unbroken = (gaps[first] == gaps[last]) & (low[first] <= starts) & (stops <= high[last])
        least = np.where(moved[last + 1] > moved[first], least_if_moved, LEAST_SURE)
        is_good = (sure >= least * volume) & (volume > FAINTEST)
        is_known = guessed[last + 1] - guessed[first] <= max(SLIGHT, 2 * guessed[-1]) * volume
        # An estimated box has the right mass, but no shape to cut.
        is_known &= ~(boxes.estimated[first] & (low[first] < starts))
        is_known &= ~(boxes.estimated[last] & (stops < high[last]))
        return is_good & is_known & (is_unbroken | (sure > AMPLE))  # type: ignore[no-any-return]

    @quiet
    def judge(row: int, box: int, point: float, height: float) -> bool:
        own = slice(box, box + 1)
        bounds = {"chart": boxes.chart[own], "lower": boxes.lower[own], "upper": boxes.upper[own]}
        try:
            [log] = cover.checked_logs(np.array([[point]]), bounds)
        except DensityError as error:
            raise RowError(row, error) from None
        return bool(height <= np.exp(log - boxes.upper[box]))

    return Ready(view, judge, serves)


def _quick_tape(cover: FoundCover) -> Tape | None:
    if not isinstance(cover.density, Formula):
        return None
    tape = cover.density.program.tape(1)
    return None if tape.calls_python or tape.work > MOST_WORK else tape
