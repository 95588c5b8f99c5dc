"""Every evaluation of a 1-D black box, with its poles and its invalid values.

A peak that is still sharp at the last double is a pole. So is a very short run of invalid values,
since a sound density may give inf or 0/0 there. A longer run is a fault, unless it lies so far out
that the mass beside it is faint; then it counts as zero.
"""

from typing import Any

import numpy as np

from ..._density.function import Function
from ..._errors import NoProofError, at, not_integrable
from ..._native import Array
from ..boxes import NARROWEST, NEGLIGIBLE, log_sum
from .job import overflows
from .rims import FARTHEST, OVERFLOW_FROM, closest

# These protect the law.
RESOLVED = 0.002  # in logs: a peak is resolved once its neighbours are this close
# The widest run of invalid values that is put down to a pole or a 0/0, as a share of the span.
# Cancellation, as in 1 / (1 - cos(x)), gives inf over a wider run than any sound density is NaN.
WIDEST_NAN, WIDEST_INF = 1e-9, 1e-6
FAINT = -25.0  # the log of the share of the mass beside which a far invalid value counts as zero
FIRST, LAST = 0.001, 0.999  # the quantiles between which the mass is said to lie
BULK = np.linspace(0.01, 0.99, 15)  # quantiles
NOISE = 1e-12  # of the least value at those: a negative value so small is rounding
SPIKE_DOUBLES = 1, 2, 256, 512  # from a peak: a doubling near it, and one far from it
POWER_FALL = 1 / 4  # the least ratio of the near fall to the far one, at a pole
LONE_RISE = 1  # in logs: a double so far above both its neighbours stands alone
LONE_DOUBLES = 4  # from an invalid value, where the values must be valid again
OUTERMOST = FARTHEST / 1e10  # an overflow that gets this far is taken to go on for ever

# These tune speed.
MOST_POLES = 256

TINY = 1e-9  # keeps a logarithm finite, in choosing which point a message names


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
        first, last = self.quantiles([FIRST, LAST])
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

    def trim(self, side: int, edge: float) -> None:
        """End the line at `edge`, on the low side (0) or the high."""
        self.low, self.high = (edge, self.high) if side == 0 else (self.low, edge)
        self.infinite[side] = False
        kept = (self.x >= self.low) & (self.x <= self.high)
        self.x, self.logs = self.x[kept], self.logs[kept]

    def settle(self) -> None:
        """From now on, raise for any invalid value that matters."""
        bulk = np.searchsorted(self.x, self.quantiles(BULK))
        least = np.nanmin(np.r_[self.logs[bulk], np.inf])
        self.function.noise = (
            0.0 if self.function.log or least == np.inf else float(NOISE * np.exp(least))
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
        places = x + np.multiply.outer(SPIKE_DOUBLES, [-step, step])
        logs = self.evaluate(self.inside(places.ravel())).reshape(places.shape)
        logs[(places <= self.low) | (places >= self.high) | ~(logs < np.inf)] = -np.inf
        near, far = logs[0] - logs[1], logs[2] - logs[3]
        # A power law falls as much at each doubling; a peak that the doubles resolve, hardly at
        # first. One double may also stand alone above the rest.
        is_power = (far > RESOLVED) & (near > far * POWER_FALL)
        return bool(is_power.any() or log > logs[0].max() + LONE_RISE)

    def _judge_invalid(self) -> None:
        invalid = np.flatnonzero(np.isnan(self.logs))
        if self.function.noise and len(invalid):
            self.logs[invalid[self.function.noise_at(self.x[invalid, None])]] = -np.inf
            self.spent += len(invalid)
        changes = np.flatnonzero(np.diff(np.r_[False, ~(self.logs < np.inf), False]))
        mass, span = log_sum(self.log_masses()), self.span
        first, middle, last = self.quantiles([FIRST, 0.5, LAST])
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
            elif is_inf.all() and np.abs(run).max() >= OUTERMOST and beside + reach > FAINT:
                raise not_integrable(f"it overflows from {at(run[np.abs(run).argmin()])} outward")
            elif not (is_outside and beside + reach < FAINT) and np.abs(run).min() < OVERFLOW_FROM:
                worst = np.abs(np.log(np.abs(run - middle) / (last - first or 1) + TINY)).argmin()
                if is_inf.any():
                    nearest = run[is_inf][np.abs(run[is_inf] - middle).argmin()]
                    raise overflows(nearest, log=self.function.log)
                raise self.function.fault_at(run[worst : worst + 1])
            self.logs[start:stop] = -np.inf

    def _add_pole(self, start: float, end: float) -> None:
        """Somewhere from `start` to `end`: at zero or an end of the domain, if one is there."""
        slack = 2 * max(np.spacing(abs(start)), NARROWEST)
        usual = [p for p in (self.low, self.high, 0.0) if start - slack <= p <= end + slack]
        pole = float(usual[0] if usual else start + (end - start) / 2)
        for known, blind in self.poles.items():
            low, high = reach_of_pole(known, blind)
            if start <= high and low <= end:
                pole = known
        blind = max(pole - start, end - pole) if end - start > 2 * slack else 0.0
        if pole in self.poles and blind <= self.poles[pole]:
            return
        self.poles[pole] = blind
        self.changes += 1
        if len(self.poles) > MOST_POLES:
            raise NoProofError(
                f"it has over {MOST_POLES} poles or gaps, or turns to rounding noise, as at "
                f"{at(pole)}. Narrow the domain"
            )

    def _is_lone(self, x: float) -> bool:
        nearby = self.inside(
            x + LONE_DOUBLES * np.array([-1, 1]) * max(np.spacing(abs(x)), NARROWEST)
        )
        return bool((self.evaluate(nearby[nearby != x]) < np.inf).all())


def reach_of_pole(pole: float, blind: float) -> Array:
    """What belongs to a pole."""
    reach = 2 * max(2 * blind, closest(pole))
    return np.array([pole - reach, pole + reach])
