"""The first look at a 1-D black box: every scale, then each peak up close."""

from typing import Any

import numpy as np

from ..._density.domain import scatter
from ..._density.function import Function
from ..._errors import at, not_integrable
from ..._native import Array
from ..boxes import NARROWEST, NEGLIGIBLE, log_sum
from ..tails import FARTHEST

MOST_POLES = 256


class Survey:
    """Every evaluation so far, in order along the line.

    `logs` has NaN where the function is negative or NaN, until `settle` has judged those.
    """

    def __init__(self, function: Function, domain: Array) -> None:
        self.function, self.infinite = function, np.isinf(domain[0])
        self.low, self.high = np.where(self.infinite, np.sign(domain[0]) * FARTHEST, domain[0])
        self.x, self.logs = np.empty(0), np.empty(0)
        self.poles = np.empty((0, 2))  # closed intervals in which nothing can be bounded
        self.settled = False

    def inside(self, x: Array) -> Array:
        """Moved off the ends and zero, where a sound density may still raise or give 0/0."""
        x = np.where(np.abs(x) < NARROWEST, NARROWEST, x)
        first = max(np.nextafter(self.low, np.inf), self.low + NARROWEST)
        return np.clip(x, first, min(np.nextafter(self.high, -np.inf), self.high - NARROWEST))

    def add(self, x: Array) -> None:
        x = np.unique(self.inside(x[(x >= self.low) & (x <= self.high)]))
        places = np.searchsorted(self.x, x)
        new = np.append(self.x, np.nan)[places] != x
        logs = self.function.logs(x[new, None])
        self.x, self.logs = (
            np.insert(self.x, places[new], x[new]),
            np.insert(self.logs, places[new], logs),
        )
        if self.settled and not (logs < np.inf).all():
            self._judge_invalid()

    def log_masses(self) -> Array:
        """A cautious mass for each gap between points."""
        valid = np.where(self.logs < np.inf, self.logs, -np.inf)
        return np.minimum(valid[1:], valid[:-1]) + np.log(np.diff(self.x))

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
        self.add(
            np.r_[
                low,
                low
                + (np.arange(n := int(n)) + 0.3 + 0.4 * scatter(n, 1)[:, 0]) * ((high - low) / n),
                high,
            ]
        )

    def around(self, anchors: Any, distances: Array) -> None:
        self.add(np.add.outer(anchors, np.r_[-distances, 0, distances]).ravel())

    def climb(self, n: int) -> None:
        """Spend up to n points closing in on peaks, however low, until each is resolved."""
        most, limit = n // 200 + 1, len(self.x) + n
        for _ in range(60):
            logs = np.r_[-np.inf, np.where(np.isnan(self.logs), -np.inf, self.logs), -np.inf]
            here, sides = logs[1:-1], np.stack([logs[:-2], logs[2:]])
            # The lower neighbour counts, unless it is zero: then this is an edge, and no peak.
            drop = np.where(
                sides.min(axis=0) > -np.inf, here - sides.min(axis=0), here - sides.max(axis=0)
            )
            x = np.r_[self.x[0], self.x, self.x[-1]]
            room = x[2:] - x[:-2] > np.maximum(2 * np.spacing(np.abs(self.x)), 4 * NARROWEST)
            peaks = np.flatnonzero(
                (here > sides[0]) & (here >= sides[1]) & (drop > 0.002) & room & (here < np.inf)
            )
            # Sharp on both sides, or holding much mass.
            promise = here[peaks] + np.log(x[peaks + 2] - x[peaks]) + np.minimum(drop[peaks], 1e3)
            peaks, count = peaks[np.argsort(-promise)[:most]], len(self.x)
            self.add(
                np.r_[
                    np.linspace(x[peaks], x[peaks + 1], 5),
                    np.linspace(x[peaks + 1], x[peaks + 2], 5),
                ].ravel()
            )
            if not count < len(self.x) < limit:
                return

    def settle(self) -> None:
        """Find the poles, and raise for any invalid value that matters."""
        bulk = np.searchsorted(self.x, self.quantiles(np.linspace(0.01, 0.99, 15)))
        least = np.nanmin(np.r_[self.logs[bulk], np.inf])
        self.function.noise = (
            0.0 if self.function.log or least == np.inf else float(1e-12 * np.exp(least))
        )
        self._judge_invalid()
        self.settled = True
        logs, reach = (
            np.r_[-np.inf, self.logs, -np.inf],
            np.maximum(2 * np.spacing(np.abs(self.x)), 2 * NARROWEST),
        )
        close = (
            np.minimum(np.diff(self.x, prepend=self.low), np.diff(self.x, append=self.high))
            <= reach
        )
        for i in np.flatnonzero(close & (self.logs > logs[:-2]) & (self.logs >= logs[2:]))[
            :MOST_POLES
        ]:
            # A power law falls about as much over each step; a smooth peak, hardly at first.
            distances = np.multiply.outer([-1, 1], reach[i] * np.array([8, 256, 8192]))
            around = self.function.logs(self.inside(self.x[i] + distances).reshape(-1, 1))
            first, second = -np.diff(around.reshape(2, 3)).T
            if (first > np.maximum(0.002, second / 4)).any():
                at_end = [p for p in (0.0, self.low, self.high) if abs(p - self.x[i]) <= reach[i]]
                self.poles = np.vstack(
                    [self.poles, at_end[:1] * 2 or self.x[i] + reach[i] * np.array([-0.5, 0.5])]
                )

    def _judge_invalid(self) -> None:
        invalid = np.flatnonzero(np.isnan(self.logs))
        if self.function.noise and len(invalid):
            self.logs[invalid[self.function.noise_at(self.x[invalid, None])]] = -np.inf
        changes = np.flatnonzero(np.diff(np.r_[False, ~(self.logs < np.inf), False]))
        mass, (first, middle, last) = (
            log_sum(self.log_masses()),
            self.quantiles([0.001, 0.5, 0.999]),
        )
        x, logs = np.r_[self.low, self.x, self.high], np.r_[-np.inf, self.logs, -np.inf]
        for start, stop in changes.reshape(-1, 2):
            before, after = x[start], x[stop + 1]
            beside = max(logs[start], logs[stop + 1])
            outside = max(before - last, first - after)
            if stop - start == 1 and self._is_lone(self.x[start]):
                self._add_pole(self.x[start], self.x[start], beside + np.log(after - before) - mass)
            elif after - before <= 1e-9 * (last - first):
                self._add_pole(before, after, beside + np.log(after - before) - mass)
            elif not (
                outside > last - first > 0
                and beside + np.log(min(abs(before - middle), abs(after - middle))) < mass - 25
            ):
                run = self.x[start:stop]
                worst = (
                    start
                    + np.abs(np.log(np.abs(run - middle) / (last - first or 1) + 1e-9)).argmin()
                )
                if self.logs[worst] == np.inf:
                    raise not_integrable(f"it is infinite, or overflows, at {at(self.x[worst])}")
                raise self.function.fault_at(self.x[worst : worst + 1])
            self.logs[start:stop] = -np.inf

    def _add_pole(self, start: float, end: float, log_share: float) -> None:
        known = ((self.poles[:, 0] <= start) & (end <= self.poles[:, 1])).any()
        if not known and log_share > NEGLIGIBLE - 9:
            if len(self.poles) >= MOST_POLES:
                raise self.function.fault_at(np.array([start]))
            self.poles = np.vstack([self.poles, [start, end]])

    def _is_lone(self, x: float) -> bool:
        nearby = self.inside(x + np.array([-1, 1]) * max(1e-12 * abs(x), 1e-100))
        return bool((self.function.logs(nearby[nearby != x, None]) < np.inf).all())


def _magnitudes(first: float, last: float, n: float) -> Array:
    n = max(int(n), 4)
    return 10 ** (first + (np.arange(n) + 0.3 + 0.4 * scatter(n, 1)[:, 0]) * ((last - first) / n))
