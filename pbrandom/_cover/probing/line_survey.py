"""The first look at a 1-D black box: every scale, then each peak up close."""

from typing import Any

import numpy as np

from ..._density.function import Function
from ..._density.intake.domain import scatter
from ..._errors import NoProofError, at, not_integrable
from ..._native import Array
from ..boxes import NARROWEST, NEGLIGIBLE, log_sum
from .job import overflows
from .rims import FARTHEST, OVERFLOW_FROM, closest

MOST_POLES = 256

# These protect the law.
RESOLVED = 0.002  # in logs: a peak is resolved once its neighbours are this close
# The widest run of invalid values that is put down to a pole or a 0/0, as a share of the span.
# Cancellation, as in 1 / (1 - cos(x)), gives inf over a wider run than any sound density is NaN.
WIDEST_NAN, WIDEST_INF = 1e-9, 1e-6
FAINTEST_BUMP = 1e-8  # in logs; well above rounding
CALM = 12  # points from a bump, where all must be smooth again
FAINT = -25.0  # the log of the share of the mass beside which a far invalid value counts as zero


class Survey:
    """Every evaluation so far, in order along the line.

    `logs` has NaN where the function is negative or NaN, until `settle` has judged those.
    """

    def __init__(self, function: Function, domain: Array) -> None:
        self.function, self.infinite = function, np.isinf(domain[0])
        self.low, self.high = np.where(self.infinite, np.sign(domain[0]) * FARTHEST, domain[0])
        self.x, self.logs = np.empty(0), np.empty(0)
        # Where nothing can be bounded, each with how far around it the values are invalid.
        self.poles: dict[float, float] = {}
        self.changes = 0  # to the poles
        self.spent = 0
        self._settled = False
        self._tested: set[float] = set()

    @property
    def span(self) -> float:
        """The length of the mass, or an ordinary length if a pole draws that toward itself."""
        first, last = self.quantiles([0.001, 0.999])
        return float(max(last - first, min(self.high - self.low, 1.0)))

    def evaluate(self, x: Array) -> Array:
        self.spent += len(x)
        return self.function.logs(x[:, None])

    def nearest(self, x: float) -> int:
        return int(np.abs(self.x - x).argmin())

    def inside(self, x: Array) -> Array:
        """Moved off the ends and zero, where a sound density may still raise or give 0/0."""
        x = np.where(np.abs(x) < NARROWEST, NARROWEST, x)
        first = max(np.nextafter(self.low, np.inf), self.low + NARROWEST)
        return np.clip(x, first, min(np.nextafter(self.high, -np.inf), self.high - NARROWEST))

    def add(self, x: Array) -> None:
        x = np.unique(self.inside(x[(x >= self.low) & (x <= self.high)]))
        places = np.searchsorted(self.x, x)
        new = np.append(self.x, np.nan)[places] != x
        logs = self.evaluate(x[new])
        self.x, self.logs = (
            np.insert(self.x, places[new], x[new]),
            np.insert(self.logs, places[new], logs),
        )
        if self._settled and not (logs < np.inf).all():
            self._judge_invalid()

    def log_masses(self) -> Array:
        """A cautious mass for each gap between points."""
        valid = np.where(self.logs < np.inf, self.logs, -np.inf)
        return np.minimum(valid[1:], valid[:-1]) + np.log(np.diff(self.x))

    def sharpest_peak(self) -> float:
        """How far, in logs, a point stands above both of its neighbours, away from 0."""
        logs = np.where(self.logs < np.inf, self.logs, np.nan)
        rises = logs[1:-1] - np.maximum(logs[:-2], logs[2:])
        is_fine = self.x[2:] - self.x[:-2] < 0.01 * np.abs(self.x[1:-1])
        return float(np.fmax.reduce(rises[is_fine], initial=0))

    def quantiles(self, levels: Any) -> Array:
        masses = self.log_masses()
        if not np.isfinite(masses.max(initial=-np.inf)):
            return np.full(
                len(levels), self.x[np.where(self.logs < np.inf, self.logs, -np.inf).argmax()]
            )
        shares = np.cumsum(np.exp(masses - masses.max()))
        return self.x[  # type: ignore[no-any-return]
            np.searchsorted(shares, np.multiply(levels, shares[-1])) + (np.array(levels) > 0.5)
        ]

    def sweep(self, n: int) -> None:
        """About n points: evenly over a finite domain, and at all distances from ends and 0."""
        anchors = [
            end for end, far in zip((self.low, self.high), self.infinite, strict=True) if not far
        ]
        anchors += [0.0] * bool(self.low < 0 < self.high)
        if self.infinite.any():
            each = n // (2 * len(anchors))
            self.around(
                anchors,
                np.r_[
                    _magnitudes(-3, 6, each * 0.72),
                    _magnitudes(-36, 36, each * 0.22),
                    _magnitudes(-300, 300, each * 0.06),
                ],
            )
        else:
            even = min(n * 0.9, 40_000)
            self.evenly(self.low, self.high, even)
            self.around(
                anchors,
                (self.high - self.low)
                * np.r_[_magnitudes(-18, 0, even / 100), _magnitudes(-300, 0, even / 150)],
            )

    def walk_out(self, start: Array, n: int) -> None:
        """For a law known to have one body near `start`: go outward only until it has vanished."""
        self.add(start)
        center = float(np.median(start))
        scale = np.subtract(*np.quantile(start, [0.8, 0.2])) or 1e-3 * max(1, abs(center))
        for side, edge in enumerate([self.low, self.high]):
            x, distance = np.array([center]), scale
            while x[-1] != edge:
                steps = (
                    distance * 2 ** np.arange(6.0)
                    if distance < 1e6 * scale
                    else distance * 1e3 ** np.arange(6.0)
                )
                x = np.clip(center + (2 * side - 1) * steps, self.low, self.high)
                self.add(x)
                last = self.logs[np.searchsorted(self.x, self.inside(x))] + np.log(steps)
                faded = ~(last > log_sum(self.log_masses()) + NEGLIGIBLE - 5) & (
                    steps > np.ptp(start)
                )
                if faded.any() and np.isfinite(self.log_masses().max()):
                    self._trim(side, x[faded.argmax()])
                    break
                distance = 2 * steps[-1]
        ends = [
            end for end, far in zip((self.low, self.high), self.infinite, strict=True) if not far
        ]
        self.around([center], scale * _magnitudes(-3, 6, n / 8))
        self.around(
            ends + [0.0] * bool(self.low < 0 < self.high),
            scale * np.r_[_magnitudes(-18, 0, n / 40), _magnitudes(-300, 0, n / 80), 0],
        )

    def _trim(self, side: int, edge: float) -> None:
        self.low, self.high = (edge, self.high) if side == 0 else (self.low, edge)
        self.infinite[side] = False
        kept = (self.x >= self.low) & (self.x <= self.high)
        self.x, self.logs = self.x[kept], self.logs[kept]

    def evenly(self, low: float, high: float, n: float) -> None:
        self.add(np.r_[low, _grid(low, high, n), high])

    def around(self, anchors: Any, distances: Array) -> None:
        self.add(np.add.outer(anchors, np.r_[-distances, 0, distances]).ravel())

    def climb(self, n: int, *, troughs: bool = False) -> None:
        """Spend up to n points closing in on peaks, however low, until each is resolved.

        A trough is where a density may dip below zero.
        """
        most, limit = n // 200 + 1, len(self.x) + n
        for _ in range(60):
            logs = np.where(np.isfinite(self.logs), -self.logs if troughs else self.logs, -np.inf)
            logs = np.r_[-np.inf, logs, -np.inf]
            here, sides = logs[1:-1], np.stack([logs[:-2], logs[2:]])
            # The lower neighbour counts, unless it is zero: then this is an edge, and no peak.
            is_inner = sides.min(axis=0) > -np.inf
            drop = here - np.where(is_inner, sides.min(axis=0), sides.max(axis=0))
            x = np.r_[self.x[0], self.x, self.x[-1]]
            width = x[2:] - x[:-2]
            is_open = width > np.maximum(2 * np.spacing(np.abs(self.x)), 4 * NARROWEST)
            if troughs:
                is_open &= is_inner & (width > WIDEST_NAN * np.abs(self.x))
                promise = -np.minimum(*sides) + np.log(width)
            else:  # sharp on both sides, or holding much mass
                promise = here + np.log(width) + np.minimum(drop, 1e3)
            for pole, blind in self.poles.items():
                is_open[slice(*np.searchsorted(self.x, _around(pole, blind)))] = False
            is_peak = (here > sides[0]) & (here >= sides[1]) & (drop > RESOLVED)
            peaks = np.flatnonzero(is_peak & is_open)
            # Those nearest to being resolved go first, so that some are within the budget.
            is_close = width[peaks] < WIDEST_INF * np.abs(self.x[peaks])
            peaks, count = peaks[np.lexsort([-promise[peaks], ~is_close])[:most]], len(self.x)
            self.add(
                np.r_[
                    np.linspace(x[peaks], x[peaks + 1], 5),
                    np.linspace(x[peaks + 1], x[peaks + 2], 5),
                ].ravel()
            )
            if not count < len(self.x) < limit:
                return

    def chase_bumps(self, n: int) -> None:
        """Close in on points that stand above the curve through their neighbours.

        On a slope, the foot of a faint pole or a narrow peak makes such a bump, but no peak.
        """
        x, limit = self._bumps(self.x, self.logs, n // 300 + 1), self.spent + n
        while len(x) and self.spent < limit:
            rows = np.clip(np.searchsorted(self.x, x), 1, len(self.x) - 2)
            lines = np.linspace(self.x[rows - 1], self.x[rows + 1], 13).T
            lines = lines[np.diff(lines).min(axis=1) > 0]
            self.add(lines.ravel())
            logs = self.logs[np.searchsorted(self.x, self.inside(lines))]
            rises = logs - np.linspace(logs[:, 0], logs[:, -1], 13).T
            tops = lines[np.arange(len(lines)), np.nan_to_num(rises).argmax(axis=1)]
            # At a peak, climbing takes over; a kink flattens out.
            is_peak = logs.max(axis=1) > np.maximum(logs[:, 0], logs[:, -1]) + RESOLVED
            x = tops[(rises.max(axis=1) > FAINTEST_BUMP) & ~is_peak]

    @staticmethod
    def _bumps(x: Array, logs: Array, most: int) -> Array:
        slopes = np.diff(logs) / np.diff(x)
        bends = -np.diff(slopes) / (x[2:] - x[:-2])
        # A bump bends down between two places that bend up, if the smooth part is taken away.
        rises = (bends[1:-1] - (bends[2:] + bends[:-2]) / 2) * (x[3:-1] - x[1:-3]) ** 2
        rises = np.pad(np.nan_to_num(rises, posinf=0, neginf=0), 2 + CALM)
        calm = np.maximum(np.abs(rises[: -2 * CALM]), np.abs(rises[2 * CALM :]))
        here, left, right = (rises[CALM + i :][: len(x)] for i in (0, -1, 1))
        is_bump = (here > np.maximum(FAINTEST_BUMP, 30 * calm)) & (here > left) & (here >= right)
        rows = np.flatnonzero(is_bump & (np.abs(logs) < 1e4))
        promise = np.log(here[rows] * (x[rows + 1] - x[rows])) + logs[rows]
        return x[rows[np.argsort(-promise)[:most]]]

    def settle(self) -> None:
        """From now on, raise for any invalid value that matters."""
        bulk = np.searchsorted(self.x, self.quantiles(np.linspace(0.01, 0.99, 15)))
        least = np.nanmin(np.r_[self.logs[bulk], np.inf])
        self.function.noise = (
            0.0 if self.function.log or least == np.inf else float(1e-12 * np.exp(least))
        )
        self._judge_invalid()
        self._settled = True

    def find_poles(self) -> bool:
        """Test each peak that is still sharp at the last double. Were there new poles?"""
        known, logs = len(self.poles), np.r_[-np.inf, self.logs, -np.inf]
        step = np.maximum(np.spacing(np.abs(self.x)), NARROWEST)
        gaps = np.minimum(np.diff(self.x, prepend=self.low), np.diff(self.x, append=self.high))
        is_peak = (gaps <= 2 * step) & (self.logs > logs[:-2]) & (self.logs >= logs[2:])
        is_peak &= self.logs + np.log(step) > log_sum(self.log_masses()) + 2 * NEGLIGIBLE
        for i in np.flatnonzero(is_peak):
            if self.x[i] not in self._tested and self._is_spike(self.x[i], self.logs[i], step[i]):
                self._add_pole(self.x[i], self.x[i])
            self._tested.add(self.x[i])
        return len(self.poles) > known

    def _is_spike(self, x: float, log: float, step: float) -> bool:
        """Whether the values at the doubles here say little of the mass between them."""
        places = x + np.multiply.outer([1, 2, 256, 512], [-step, step])
        logs = self.evaluate(self.inside(places.ravel())).reshape(places.shape)
        logs[(places <= self.low) | (places >= self.high) | ~(logs < np.inf)] = -np.inf
        near, far = logs[0] - logs[1], logs[2] - logs[3]
        # A power law falls as much at each doubling; a peak that the doubles resolve, hardly at
        # first. One double may also stand alone above the rest.
        is_power = (far > RESOLVED) & (near > far / 4)
        return bool(is_power.any() or log > logs[0].max() + 1)

    def _judge_invalid(self) -> None:
        invalid = np.flatnonzero(np.isnan(self.logs))
        if self.function.noise and len(invalid):
            self.logs[invalid[self.function.noise_at(self.x[invalid, None])]] = -np.inf
            self.spent += len(invalid)
        changes = np.flatnonzero(np.diff(np.r_[False, ~(self.logs < np.inf), False]))
        mass, span = log_sum(self.log_masses()), self.span
        first, middle, last = self.quantiles([0.001, 0.5, 0.999])
        x, logs = np.r_[self.low, self.x, self.high], np.r_[-np.inf, self.logs, -np.inf]
        for start, stop in changes.reshape(-1, 2):
            run, is_inf = self.x[start:stop], self.logs[start:stop] == np.inf
            before, after = x[start], x[stop + 1]
            beside = max(logs[start], logs[stop + 1]) - mass
            widest = WIDEST_INF * span if is_inf.any() else WIDEST_NAN * (last - first)
            is_outside = max(before - last, first - after) > last - first > 0
            reach = np.log(min(abs(before - middle), abs(after - middle)))
            if len(run) == 1 and self._is_lone(run[0]):
                if beside + np.log(after - before) > NEGLIGIBLE:
                    self._add_pole(run[0], run[0])
            elif after - before <= widest:
                if beside + np.log(after - before) > NEGLIGIBLE or is_inf.any():
                    self._add_pole(before, after)
            elif is_inf.all() and np.abs(run).max() >= FARTHEST / 1e10 and beside + reach > FAINT:
                raise not_integrable(f"it overflows from {at(run[np.abs(run).argmin()])} outward")
            elif not (is_outside and beside + reach < FAINT) and np.abs(run).min() < OVERFLOW_FROM:
                worst = np.abs(np.log(np.abs(run - middle) / (last - first or 1) + 1e-9)).argmin()
                if is_inf.any():
                    raise overflows(run[is_inf][np.abs(run[is_inf] - middle).argmin()])
                raise self.function.fault_at(run[worst : worst + 1])
            self.logs[start:stop] = -np.inf

    def _add_pole(self, start: float, end: float) -> None:
        """Somewhere from `start` to `end`: at zero or an end of the domain, if one is there."""
        slack = 2 * max(np.spacing(abs(start)), NARROWEST)
        usual = [p for p in (self.low, self.high, 0.0) if start - slack <= p <= end + slack]
        pole = float(usual[0] if usual else start + (end - start) / 2)
        for known, blind in self.poles.items():
            low, high = _around(known, blind)
            if start <= high and low <= end:
                pole = known
        blind = max(pole - start, end - pole) if end - start > 2 * slack else 0.0
        if pole in self.poles and blind <= self.poles[pole]:
            return
        self.poles[pole] = blind
        self.changes += 1
        if len(self.poles) > MOST_POLES:
            raise NoProofError(
                f"it has over {MOST_POLES} poles or gaps, as at {at(pole)}. Narrow the domain"
            )

    def _is_lone(self, x: float) -> bool:
        nearby = self.inside(x + np.array([-4, 4]) * max(np.spacing(abs(x)), NARROWEST))
        return bool((self.evaluate(nearby[nearby != x]) < np.inf).all())


def _around(pole: float, blind: float) -> Array:
    """What belongs to a pole."""
    reach = 2 * max(2 * blind, closest(pole))
    return np.array([pole - reach, pole + reach])


def _magnitudes(first: float, last: float, n: float) -> Array:
    return 10 ** _grid(first, last, n)


def _grid(low: float, high: float, n: float) -> Array:
    """Uneven, so that no period hides in it, but with no gap over 1.2 times the mean."""
    n = max(int(n), 4)
    return low + (np.arange(n) + 0.4 + 0.2 * scatter(n, 1)[:, 0]) * ((high - low) / n)
