"""Bounds that a probed cover does not serve. The function is probed again, on a narrower domain.

That takes as long as a set-up, so bounds are first moved outward to round numbers, and many draws
then share a domain. Which domain a draw gets depends on its own bounds alone. The rounding is as
coarse as leaves the density within a few logs, and is only for speed: `serves` has the last word.
"""

from collections.abc import Callable
from functools import lru_cache, partial

import numpy as np

from .._building import probed_again
from .._density.formula import NARROWEST
from .._density.function import Function
from .._density.tabulated import Grid
from .._drawing.cells import CellCover
from .._drawing.found import FoundCover
from .._errors import DensityError
from .._native import Array
from .drawers import Drawer, Maker, Mixed, RowError
from .ready import Ready, of_boxes, of_cells

# These protect the law.
FAINTEST = np.log(1e-285)  # of a function's top value, which must fall by 1e-20 within the doubles
FEW = 64  # doubles, between bounds that are not probed
# These tune speed.
BITS = np.r_[1:17, 20, 26, 34]  # that a bound's distance from the centre may be rounded to
RISE = 14.0  # in logs; a probed cover is tight to about 17 below its top
CLEAR = 1 / 64  # of a step of the rounding
TAIL = 1e-3  # a bound with less of the mass beyond it is in a tail
COVERS_KEPT = 512
MOST_ROWS = 256  # in a batch, so that its covers are all kept
# This trades speed against what is seen.
MOST_PEAKS = 64  # of the first cover, that a new one must look at


class Reprober:
    def __init__(self, cover: FoundCover, ready: Ready) -> None:
        assert isinstance(cover.density, Function)
        self._function, self._ready, self._is_whole = cover.density, ready, bool(cover.whole[0])
        self._ends = cover.domain[0] - [0, self._is_whole]
        boxes = cover.boxes
        self._centre = float(boxes.by_volume(1).low[0, 0])
        heights = np.r_[-np.inf, boxes.upper, -np.inf]
        self._peaks = boxes[(boxes.upper > heights[:-2]) & (boxes.upper >= heights[2:])]
        self._cover = lru_cache(COVERS_KEPT)(self._probed)

    def drawer(self, rows: Array) -> Drawer:
        rows = rows[:MOST_ROWS]
        labels, makers = np.full(len(rows), -1), list[Maker]()
        ways: list[Callable[[Array], Array]] = [self._tails, self._rounded_ends]
        for widened in ways:
            if not len(left := np.flatnonzero(labels < 0)):
                break
            domains, which = np.unique(widened(rows[left]), axis=0, return_inverse=True)
            for i, (low, high) in enumerate(domains.tolist()):
                if low <= high and isinstance(cover := self._cover(low, high), Ready):
                    own = left[which.ravel() == i]
                    labels[own[cover.serves(rows[own])]] = len(makers)
                    makers.append(cover.drawer)
        for row in np.flatnonzero(labels < 0).tolist():
            labels[row] = len(makers)
            makers.append(partial(self._exact, *rows[row].tolist()))
        return Mixed(rows, labels, makers)

    def _exact(self, low: float, high: float, rows: Array) -> Drawer:
        if isinstance(cover := self._cover(low, high), DensityError):
            raise RowError(0, cover)
        return cover.drawer(rows)

    def _probed(self, low: float, high: float) -> Ready | DensityError:
        try:
            grain = max(np.spacing(max(-low, high)), NARROWEST)
            if not self._is_whole and high - low < FEW * grain:
                return self._listed(low, high)
            peaks = self._peaks[(self._peaks.high[:, 0] > low) & (self._peaks.low[:, 0] <= high)]
            hints = peaks[np.argsort(-peaks.upper, kind="stable")[:MOST_PEAKS]].at(0.5)
            domain = np.array([[low, high + self._is_whole]])
            cover = probed_again(self._function, domain, hints.clip(low, high))
            self._check_range(cover.boxes.upper.max())
            return of_boxes(cover)
        except DensityError as error:
            return error.with_traceback(None)

    def _listed(self, low: float, high: float) -> Ready:
        """Too narrow to probe: all that is known of the function is its value at each double."""
        points = np.unique(np.linspace(low, high, 2 * FEW))
        logs = self._function.log_at(points[:, None])
        if not np.isfinite(top := logs.max()):
            state = "zero at each" if top < 0 else "infinite at one"
            raise DensityError(f"the density is {state} of the few doubles there. Widen the bounds")
        self._check_range(top)
        return of_cells(CellCover(Grid(np.exp(logs - top), (points,))))

    def _check_range(self, top: float) -> None:
        if top < FAINTEST and not self._function.log:
            raise DensityError(
                "the density is so near to underflow there that its tail would be cut off. Pass "
                "its logarithm, with log=True"
            )

    def _tails(self, rows: Array) -> Array:
        """From the inner bound to the domain's end. For bounds in no tail, an empty domain."""
        domains = np.tile([np.inf, -np.inf], (len(rows), 1))
        for side in 0, 1:
            outward = np.tile(self._ends, (len(rows), 1))
            outward[:, side] = rows[:, side]
            own = self._ready.view.weigh(outward)["volume"] < TAIL
            outward[own, side] = self._rounded(rows[own, side], side)
            domains[own] = outward[own]
        return domains

    def _rounded_ends(self, rows: Array) -> Array:
        return np.column_stack([self._rounded(rows[:, side], side) for side in (0, 1)])

    def _rounded(self, bounds: Array, side: int) -> Array:
        """Low bounds, of side 0, are moved down; and high ones up."""
        outward = np.ceil if side else np.floor
        mantissas, exponents = np.frexp(bounds[:, None] - self._centre)
        # Past the bound even if that is round, since the box at a domain's end has no sure part.
        steps = outward(np.ldexp(mantissas, BITS) + (CLEAR if side else -CLEAR))
        places = self._centre + np.ldexp(steps, exponents - BITS)
        places = (np.maximum if side else np.minimum)(places, bounds[:, None])
        places = np.c_[outward(places) if self._is_whole else places, bounds].clip(*self._ends)
        logs, is_inner = np.zeros(places.shape), (places > self._ends[0]) & (places < self._ends[1])
        points, which = np.unique(places[is_inner], return_inverse=True)
        logs[is_inner] = self._function.logs(points[:, None])[which]
        is_near = (logs <= logs[:, -1:] + RISE) & is_inner | (places == bounds[:, None])
        return places[np.arange(len(bounds)), is_near.argmax(axis=1)]  # type: ignore[no-any-return]
