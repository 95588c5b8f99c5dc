"""Bounds for a traced formula, by interval arithmetic; and which cut would improve them."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..._density.formula import FARTHEST, SLIVER, Formula
from ..._density.intake.domain import scatter
from ..._native import Array
from ..boxes import NEGLIGIBLE, Boxes, Mask, log_gap, log_sum
from .atlas import NEARBY, RADIUS, Atlas, is_cramped
from .faults import try_points

# Protects the law: a box is tried within this share of each end before it is cleared or given up.
END_SHARE = 1 / 16
# These tune speed: a box that is not cut keeps bounds that are true.
PILOT = 128  # boxes on which both kinds of bound are tried
HOPELESS = 20.0  # in logs: a box is left uncut if rounding alone gives this near its volume
TIE_BREAK = 1e-6  # the weight of an axis's log width in its rating
LEAST_NARROWING = 0.2  # a lesser rating counts for nothing while the lower bound stays zero
GREATEST_FALL = 1e300  # of an upper bound, in logs, so that ratings are finite
TOWERING = 1e4  # in logs, of a volume over the sure mass, and of a fall in an upper bound
STRAY = 100.0  # in logs, of a volume over the mass that another cover has
TELLING_FALL = 0.05  # of a stray box's excess over the mass; a lesser fall picks no axis
FAR_MORE = 30.0  # times one axis's fall: if the others together give that, they are cut first
FEW_TO_PIN = 4096  # boxes, whose pinned copies are bounded in one call
MIDDLE_SHARE = 1 / 8  # of a box: an axis is pinned within this much of it, about its middle
SCATTER_START = 6  # picks the point of a box that is tried, which is at no round fraction


class Pilot(NamedTuple):
    """When plain and tight bounds are compared, and what the tight ones must gain."""

    period: int  # in rounds
    first_round: int
    crowd: int  # more boxes than this get a pilot in any round
    gain: float  # the factor by which the gaps must shrink


# These tune speed. On a line, a few more boxes cost less than finding out.
ON_LINE = Pilot(period=6, first_round=5, crowd=64 * PILOT, gain=2.5)
IN_SPACE = Pilot(period=3, first_round=0, crowd=32 * PILOT, gain=1.3)


class IntervalBounder:
    drops = True

    def __init__(self, atlas: Atlas, unit: Array) -> None:
        self.atlas, self._unit, self._own = atlas, unit, atlas.formulas[0]
        self.origins_within = np.full(len(unit), np.inf)  # further out, noise gets no origins
        self.is_beside_mass = False  # the bulk has another cover, so a heavy box is a stray
        self.met_suspects = False  # boxes in which the density may be negative or NaN
        # Fractions of a box: one point in its middle half, and one near each end.
        self._inside = scatter(1, len(unit), start=SCATTER_START)[0] / 2 + 0.25
        self._near_ends = END_SHARE * self._inside, 1 - END_SHARE * self._inside
        self._middle = MIDDLE_SHARE * self._inside + (1 - MIDDLE_SHARE) / 2
        self._pilot = ON_LINE if len(unit) == 1 else IN_SPACE
        self._tight, self._was_tight, self._rounds = False, False, 0
        self._mass, self._has_new_origins = -np.inf, False

    def bound(self, boxes: Boxes) -> None:
        if not len(boxes):
            return
        self.atlas.move(boxes)
        if self._own.program.repeats and self._pilot_is_due(boxes):
            self._tight = self._tightening_pays(
                boxes[np.arange(0, len(boxes), len(boxes) // PILOT | 1)]
            )
        self._rounds += 1
        self._was_tight |= self._tight
        suspect = self._set_bounds(boxes)
        if suspect.any():
            self.met_suspects = True
            try_points(self.atlas, boxes[suspect], self._inside)
        if (cramped := is_cramped(boxes)).any():
            matters = log_gap(boxes.lower, boxes.upper) + boxes.log_size > self._mass + NEGLIGIBLE
            self._want_origins(boxes, cramped & matters[:, None])

    def _set_bounds(self, boxes: Boxes) -> Mask:
        """Give the boxes bounds of their own, and say which may be negative or NaN.

        A parent's bounds hold too, but the verifier sees only the leaves. Where they are better,
        they came of the mean-value form, which is as good on a part (Caprani and Madsen 1980).
        """
        lower, upper, suspect = self.atlas.bounds(boxes, tight=self._tight)
        if self._was_tight and not self._tight:
            rows = np.flatnonzero((lower < boxes.lower) | (upper > boxes.upper))
            if len(rows):
                least, most, _ = self.atlas.bounds(boxes[rows], tight=True)
                lower[rows], upper[rows] = np.fmax(lower[rows], least), np.fmin(upper[rows], most)
        boxes.lower, boxes.upper = lower, upper
        return suspect

    def bound_trimmed(self, boxes: Boxes) -> None:
        """Loosen the bounds of parts that kept their parents', where their own are looser."""
        if len(boxes):
            lower, upper = boxes.lower, boxes.upper
            self._set_bounds(boxes)
            boxes.lower, boxes.upper = np.fmin(lower, boxes.lower), np.fmax(upper, boxes.upper)

    def _want_origins(self, boxes: Boxes, wanting: Mask) -> None:
        self._has_new_origins |= self.atlas.add_origins(boxes, wanting, self._unit)

    def revise(self, boxes: Boxes) -> None:
        self.settle(boxes)
        self._mass = boxes.log_sure_mass

    def settle(self, boxes: Boxes) -> None:
        """Proved bounds are never wrong, but those near a new origin can be better."""
        while self._has_new_origins:
            self._has_new_origins = False
            moved = boxes[rows := self.atlas.move(boxes)]
            self.bound(moved)
            boxes.lower[rows], boxes.upper[rows] = moved.lower, moved.upper
        if boxes.stalled.any():
            self._clear_slivers(boxes)

    def _clear_slivers(self, boxes: Boxes) -> None:
        """Just past the rounded edge of a root's domain there is no bound, and no density."""
        rows = np.flatnonzero(boxes.stalled & (boxes.upper == np.inf) & (boxes.chart > 0))
        if len(rows):
            some = boxes[rows]
            is_thin = (some.extent < SLIVER * np.abs(self.atlas.middles(some))).any(axis=1)
            for u in self._near_ends:
                is_thin &= np.isnan(self.atlas.each(some.chart, Formula.log_magnitude, some.at(u)))
            boxes.upper[rows[is_thin]] = -np.inf

    def _pilot_is_due(self, boxes: Boxes) -> bool:
        if self._tight and self._own.program.folds:
            return False  # a sum over data that needed it once, still does
        pilot = self._pilot
        return self._rounds % pilot.period == pilot.first_round or len(boxes) > pilot.crowd

    def _tightening_pays(self, boxes: Boxes) -> bool:
        """The mean-value form costs several times the plain one, and is often no better."""
        plain, tight = (
            log_gap(*self.atlas.bounds(boxes, tight=tight)[:2]) + boxes.log_size
            for tight in (False, True)
        )
        if (plain == np.inf).sum() > (tight == np.inf).sum():
            return True
        finite = plain < np.inf
        gain = np.log(self._pilot.gain)
        typical = np.median(np.nan_to_num(plain - tight))
        return bool(max(log_sum(plain[finite]) - log_sum(tight[finite]), typical) > gain)

    def rate_axes(self, boxes: Boxes, cuts: Array, widths: Array) -> Array:
        ratings, usual = np.zeros(cuts.shape), cuts.copy()
        unbounded, tie_break = boxes.upper == np.inf, TIE_BREAK * np.log(widths)
        if boxes.ndim > 1 and not unbounded.all():
            ratings[~unbounded] = self._rate_bounded(boxes[~unbounded], tie_break[~unbounded])
        if unbounded.any():
            poles = boxes[unbounded]
            holds_pole, useful = self._axes_of_poles(poles)
            ratings[unbounded] = np.where(useful, tie_break[unbounded], -np.inf)
            cuts[unbounded] = np.where(holds_pole, self._leaps(poles, holds_pole), np.nan)
            cuts[np.isnan(cuts)] = usual[np.isnan(cuts)]
        ratings[self._own.whole & np.isnan(usual)] = -np.inf
        self._rule_out_useless_cuts(boxes, ratings)
        return ratings

    def _rule_out_useless_cuts(self, boxes: Boxes, ratings: Array) -> None:
        """No cut helps a box that is at the floor, cramped, or lost to rounding."""
        extent, unbounded = boxes.extent, boxes.upper == np.inf
        at_floor = extent <= self._own.floor
        best = np.arange(len(boxes)), ratings.argmax(axis=1)
        spent = at_floor[best] | (unbounded & at_floor.any(axis=1))
        noisy = ~spent & (boxes.upper - boxes.lower == np.inf)
        if noisy.any():
            # The edge of a zone without bounds is ragged, and need only be found roughly.
            is_edge = unbounded & (2 * (boxes.high - boxes.low) <= extent)[best]
            # A pole at one whole number is no zone, and its neighbours have bounds.
            is_edge &= ~self._own.whole[best[1]]
            noisy[noisy] = self._lost_to_rounding(boxes[noisy], is_edge[noisy])
            # What cancels beside a point may not, when measured from that point.
            is_narrow = boxes.high - boxes.low < NEARBY * extent
            is_narrow &= extent < self.origins_within
            is_near_zero = extent < np.minimum(NEARBY * self._unit, 2 * (boxes.high - boxes.low))
            self._want_origins(boxes, noisy[:, None] & (is_narrow | is_near_zero))
            # A frontier lies on one side of its origin, so a box across it is cut there first.
            across = noisy[:, None] & (boxes.low < 0) & (boxes.high > 0)
            ratings[across], noisy[across.any(axis=1)] = np.inf, False
        ratings[spent | noisy | self.is_too_narrow(boxes)] = -np.inf

    def is_too_narrow(self, boxes: Boxes) -> Mask:
        """Say which boxes are so few doubles wide that trials in their parts would be rounded."""
        return (is_cramped(boxes) & ~self._own.whole).any(axis=1)  # type: ignore[no-any-return]

    def _lost_to_rounding(self, boxes: Boxes, is_edge: Mask) -> Mask:
        """Whether even single points, near both ends of a box, have no useful bounds.

        One end will do for an edge, unless the density is undefined there: a pole may be between.
        """
        points = np.vstack([boxes.at(u) for u in self._near_ends])
        charts = np.tile(boxes.chart, 2)
        found = self.atlas.bounds(replace(boxes, low=points, high=points, chart=charts))
        lower, upper, is_suspect = (column.reshape(2, -1) for column in found)
        logs = self.atlas.each(charts, Formula.log_magnitude, points).reshape(2, -1)
        is_undefined = is_suspect & np.isnan(logs)
        matters = np.minimum(boxes.log_volumes, self._mass if self._mass > -np.inf else np.inf)
        lost = (upper - lower == np.inf) & (upper + boxes.log_size >= matters - HOPELESS)
        return lost.all(axis=0) | (is_edge & (lost & ~is_undefined).any(axis=0))  # type: ignore[no-any-return]

    def _pinned(self, boxes: Boxes, pins: Mask, fractions: Array) -> tuple[Array, Array]:
        """Bounds with the axes of each row of `pins` held at a point; a column for each row."""
        point = boxes.at(fractions)
        bounds = []
        # Together while they are few, to save calls, and apart when they are many, to save memory.
        for group in [pins] if len(boxes) < FEW_TO_PIN else pins[:, None]:
            low, high = (
                np.where(group[:, None], point, end).reshape(-1, boxes.ndim)
                for end in (boxes.low, boxes.high)
            )
            flat = replace(boxes, low=low, high=high, chart=np.tile(boxes.chart, len(group)))
            bounds.append(self.atlas.bounds(flat, tight=self._tight)[:2])
        lower, upper = (
            np.concatenate(ends).reshape(len(pins), -1).T for ends in zip(*bounds, strict=True)
        )
        return lower, upper

    def _leaps(self, boxes: Boxes, holds_pole: Mask) -> Array:
        """Cuts that go straight to a pole at an origin or an end of the domain; else NaN.

        By halves, each box that is left behind would have to close in on the other axes' poles.
        """
        low, high, own = boxes.low, boxes.high, self._own
        is_unshifted = self.atlas.origins_of(boxes) == 0
        at_start, at_end = (
            is_unshifted & (ends == limits) & (limits != 0) & (abs(limits) < FARTHEST)
            for ends, limits in ((low, own.low), (high, own.high))
        )
        is_wide = high - low > RADIUS * boxes.extent / 2
        self._want_origins(boxes, holds_pole & (at_start | at_end) & ~is_wide)
        cases = [low == 0, high == 0, at_start & is_wide, at_end & is_wide]
        leaps: list[ArrayLike] = [
            own.floor,
            -own.floor,
            low + NEARBY * abs(low),
            high - NEARBY * abs(high),
        ]
        cuts = np.select(cases, np.broadcast_arrays(*leaps), np.nan)
        return np.where((low < cuts) & (cuts < high), cuts, np.nan)

    def _axes_of_poles(self, boxes: Boxes) -> tuple[Mask, Mask]:
        """The axes that are unbounded by themselves; and those, or else any that cure it."""
        if boxes.ndim == 1:
            return (np.ones((len(boxes), 1), bool),) * 2
        each_axis = np.eye(boxes.ndim, dtype=bool)
        # Pins go to two places, in case one is the pole.
        places = self._inside / 2, 1 - self._inside / 2
        alone, without = (
            np.stack([self._pinned(boxes, pins, u)[1] for u in places])
            for pins in (~each_axis, each_axis)
        )
        cures = without.min(axis=0) < np.inf
        # A pin may miss the support. Then a pole is looked for where it most often is, at zero.
        is_at_zero = (boxes.low == 0) | (boxes.high == 0)
        holds_pole = (alone == np.inf).all(axis=0) | (
            (alone == -np.inf).any(axis=0) & (np.abs(alone) == np.inf).all(axis=0) & is_at_zero
        )
        useful = np.where(
            holds_pole.any(axis=1, keepdims=True),
            holds_pole,
            cures | ~cures.any(axis=1, keepdims=True),
        )
        return holds_pole, useful

    def _rate_bounded(self, boxes: Boxes, tie_break: Array) -> Array:
        """The axis that, held at its middle, narrows the bound most; the widest on a tie."""
        each_axis = np.eye(boxes.ndim, dtype=bool)
        lower, upper = self._pinned(boxes, each_axis, self._middle)
        # Both ends count: pinned on a peak, only the lower bound moves. One that was zero gains
        # a fixed amount, or a box on an edge where the density vanishes would only be cut thinner.
        rise = np.nan_to_num(lower - boxes.lower[:, None], nan=0.0, posinf=1.0, neginf=0.0)
        fall = np.fmin(boxes.upper[:, None] - upper, GREATEST_FALL).clip(0)
        narrowing = np.log1p(fall + rise.clip(0))
        # But a box that towers over the mass must first be brought down, whatever its lower bound.
        towers = boxes.log_volumes > self._mass + TOWERING
        towers &= fall.max(axis=1) > TOWERING
        narrowing[towers] = np.log1p(fall[towers])
        undecided = (lower == -np.inf) & (narrowing < LEAST_NARROWING)
        ratings = np.where(undecided, 0.0, narrowing) + tie_break
        if self.is_beside_mass and len(
            rows := np.flatnonzero(boxes.log_volumes > self._mass + STRAY)
        ):
            ratings[rows] = self._rate_strays(boxes[rows], fall[rows]) + tie_break[rows]
        return ratings

    def _rate_strays(self, boxes: Boxes, falls: Array) -> Array:
        """For boxes that hold far less than their bounds allow, and have only to be brought down.

        A misfit over a tiny spread falls only with all the other axes together. To cut the spread
        first would leave the misfit to be found in each part.
        """
        excess = boxes.log_volumes - self._mass
        ratings = np.log1p(np.where(falls > TELLING_FALL * excess[:, None], falls, 0))
        is_best, point = (
            np.eye(boxes.ndim, dtype=bool)[falls.argmax(axis=1)],
            boxes.at(self._middle),
        )
        low, high = (np.where(is_best, end, point) for end in (boxes.low, boxes.high))
        others = boxes.upper - self.atlas.bounds(replace(boxes, low=low, high=high))[1]
        is_slight = is_best & (others > FAR_MORE * falls.max(axis=1))[:, None] & (ratings > 0)
        return np.where(is_slight, -1.0, ratings)
