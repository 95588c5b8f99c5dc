"""Bounds for a traced formula, by interval arithmetic."""

from typing import Any

import numpy as np

from .._density.domain import scatter
from .._density.formula import Formula
from .._native import Array
from .boxes import Boxes, log_gap, log_sum

PILOT = 128  # boxes on which both kinds of bound are tried


class IntervalBounder:
    drops = True

    def __init__(self, formula: Formula) -> None:
        self._formula = formula
        self._inside = scatter(1, len(formula.low), start=6)[0] / 2 + 0.25
        self._tight, self._rounds = False, 0

    def bound(self, boxes: Boxes) -> None:
        if not len(boxes):
            return
        if self._formula.program.repeats and self._pilot_is_due(boxes):
            self._tight = self._tightening_pays(
                boxes[np.arange(0, len(boxes), len(boxes) // PILOT | 1)]
            )
        self._rounds += 1
        lower, upper, suspect = self._formula.bounds(boxes.low, boxes.high, tight=self._tight)
        boxes.lower, boxes.upper = np.maximum(boxes.lower, lower), np.minimum(boxes.upper, upper)
        self._try_points(boxes, suspect)

    def revise(self, boxes: Boxes) -> None:
        """Proved bounds are never wrong."""

    def _try_points(self, boxes: Boxes, suspect: Any) -> None:
        if suspect.any():
            points = boxes[suspect].at(self._inside)
            self._formula.log_at(points[np.abs(points).max(axis=1) < 1e30], least=-745)

    def search_for_faults(self, boxes: Boxes) -> None:
        """Close in on where the density may be negative or NaN, so that no draw has to find it."""
        for _ in range(3 if boxes.ndim == 1 else 0):
            boxes = boxes[np.flatnonzero((boxes.lower == -np.inf) & (boxes.upper < np.inf))[:2048]]
            suspect = self._formula.bounds(boxes.low, boxes.high)[2]
            if not suspect.any():
                return
            self._try_points(boxes, suspect)
            boxes = boxes[np.flatnonzero(suspect)[:32]]
            ends = np.linspace(boxes.low, boxes.high, 65)
            boxes = Boxes.new(ends[:-1].reshape(-1, 1), ends[1:].reshape(-1, 1), upper=0.0)

    def _pilot_is_due(self, boxes: Boxes) -> bool:
        if boxes.ndim == 1:  # where a few more boxes cost less than finding out
            return self._rounds % 6 == 5 or len(boxes) > 64 * PILOT
        return self._rounds % 3 == 0 or len(boxes) > 32 * PILOT

    def _tightening_pays(self, boxes: Boxes) -> bool:
        """The mean-value form costs several times the plain one, and is often no better."""
        plain, tight = (
            log_gap(*self._formula.bounds(boxes.low, boxes.high, tight=tight)[:2]) + boxes.log_size
            for tight in (False, True)
        )
        if (plain == np.inf).sum() > (tight == np.inf).sum():
            return True
        finite = plain < np.inf
        gain = np.log(2.5 if boxes.ndim == 1 else 1.3)
        typical = np.median(np.nan_to_num(plain - tight))
        return bool(max(log_sum(plain[finite]) - log_sum(tight[finite]), typical) > gain)

    def rate_axes(self, boxes: Boxes, cuts: Array, widths: Array) -> Array:
        ratings = np.zeros(cuts.shape) if boxes.ndim == 1 else self._rate_by_pinning(boxes, widths)
        doubtful = np.flatnonzero(boxes.upper - boxes.lower == np.inf)
        if len(doubtful):
            ratings[doubtful[self._lost_to_rounding(boxes[doubtful])]] = -np.inf
        return ratings

    def _lost_to_rounding(self, boxes: Boxes) -> Any:
        """Whether even single points, near both ends of a box, have no useful bounds."""
        points = np.vstack([boxes.at(self._inside / 16), boxes.at(1 - self._inside / 16)])
        lower, upper = self._formula.enclosure(points)
        return ((upper - lower == np.inf) & (upper > -700)).reshape(2, -1).all(axis=0)

    def _pinned(self, boxes: Boxes, pins: Any, fractions: Array) -> tuple[Array, Array]:
        """Bounds with the axes of each row of `pins` held at a point; a column for each row."""
        point = boxes.at(fractions)
        bounds = []
        # Together while they are few, to save calls, and apart when they are many, to save memory.
        for group in [pins] if len(boxes) < 4096 else pins[:, None]:
            low, high = (
                np.where(group[:, None], point, end).reshape(-1, boxes.ndim)
                for end in (boxes.low, boxes.high)
            )
            bounds.append(self._formula.bounds(low, high, tight=self._tight)[:2])
        lower, upper = (
            np.concatenate(ends).reshape(len(pins), -1).T for ends in zip(*bounds, strict=True)
        )
        return lower, upper

    def _rate_by_pinning(self, boxes: Boxes, widths: Array) -> Array:
        """The axis that, held at its middle, narrows the bound most; the widest on a tie."""
        each_axis = np.eye(boxes.ndim, dtype=bool)
        tie_break = 1e-6 * np.log(widths)
        if (boxes.upper == np.inf).any():  # then all are
            # An axis that is unbounded by itself holds a pole. Failing those, any that cures it.
            # Pins go near both ends, since in a box one double wide either may be the pole.
            holds_pole, stays_unbounded = (
                np.minimum(
                    *(
                        self._pinned(boxes, pins, u)[1]
                        for u in (self._inside / 2, 1 - self._inside / 2)
                    )
                )
                == np.inf
                for pins in (~each_axis, each_axis)
            )
            cures = ~stays_unbounded
            useful = np.where(
                holds_pole.any(axis=1, keepdims=True),
                holds_pole,
                cures | ~cures.any(axis=1, keepdims=True),
            )
            return np.where(useful, tie_break, -np.inf)
        lower, upper = self._pinned(boxes, each_axis, self._inside / 8 + 0.4375)
        # Both ends count: pinned on a peak, only the lower bound moves. One that was zero gains
        # a fixed amount, or a box on an edge where the density vanishes would only be cut thinner.
        rise = np.nan_to_num(lower - boxes.lower[:, None], nan=0.0, posinf=1.0, neginf=0.0)
        narrowing = np.log1p(np.fmin(boxes.upper[:, None] - upper, 1e300).clip(0) + rise.clip(0))
        undecided = (lower == -np.inf) & (narrowing < 0.2)
        return np.where(undecided, 0.0, narrowing) + tie_break
