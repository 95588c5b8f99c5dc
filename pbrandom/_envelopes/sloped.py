"""Boxes with sloped tops, in coordinates z where x = centre + matrix z.

Over a box, the log of the envelope is `top` at one corner, and falls at a fixed rate along each
axis. So a trial's distance from that corner is a truncated exponential on each.
"""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from .._cover.boxes import log_sum
from .._density.bounding.slots import where
from .._density.bounding.tape import Tape
from .._density.formula import Formula, near_formula
from .._density.graph import Graph
from .._density.intake.domain import strictly_contains
from .._native import Array
from .._util.caching import cached_property
from .envelope import Envelope, Needs, Picker, Trials, Weight, breach, require

# These protect the law.
LEVEL = 1e-100  # a roof that falls less than this across its box is drawn as if it were level
TOUCHING = 1e-6  # a tangent meets the density, and rounding a point may put it this far over
FURTHEST = 40.0  # no trial is more than this over its rate from its corner


def log_lengths(rates: Array, widths: Array) -> Array:
    """The integrals of exp(-rate t), from 0 to each width."""
    falls = rates * widths
    return np.log(np.where(falls > LEVEL, -np.expm1(-falls) / rates, widths))


@cache
def _quantiles() -> Tape:
    def rule(_: Any, row: Any) -> list[Any]:
        u, rate, width = row
        return [
            where(rate * width > LEVEL, -np.log1p(u * np.expm1(-rate * width)) / rate, u * width)
        ]

    return Tape(rule, 1, 3)


def distances(uniforms: Array, rates: Array, widths: Array) -> Array:
    rows = np.stack([uniforms, rates, widths], axis=-1).reshape(-1, 3)
    return np.minimum(_quantiles()(rows).reshape(rates.shape), widths)


@dataclass(frozen=True)
class Sloped(Envelope):
    """For the log density `graph` within `limits`, and nothing outside them."""

    graph: Graph
    limits: Array
    centre: Array
    matrix: Array
    corners: Array  # a row for each box: the highest corner,
    ends: Array  # and the opposite one, which may be infinite
    rates: Array
    tops: Array
    least: float  # a lower bound on the log of the mass in z

    def __post_init__(self) -> None:
        n, d = len(self.tops), self.ndim
        shapes = [x.shape for x in (self.limits, self.matrix, self.corners, self.ends, self.rates)]
        require(n and shapes == [(d, 2), (d, d), *[(n, d)] * 3], "its arrays differ in shape")
        is_finite = all(
            np.isfinite(x).all() for x in (self.centre, self.corners, self._log_volumes)
        )
        require(is_finite and (self.rates >= 0).all(), "a box has no finite volume")

    @property
    def ndim(self) -> int:
        return len(self.centre)

    @cached_property
    def _formula(self) -> Formula:
        spans = np.minimum(np.abs(self.ends - self.corners), FURTHEST / self.rates)
        reach = np.abs(self.matrix) @ (np.abs(self.corners) + spans).max(axis=0)
        box = np.clip([self.centre - 2 * reach, self.centre + 2 * reach], *self.limits.T)
        return near_formula(box.T, self.graph)

    @cached_property
    def needs(self) -> Needs:
        return Needs(1 + self.ndim, 0, self._formula.program.cost)

    @cached_property
    def _log_volumes(self) -> Array:
        return self.tops + log_lengths(self.rates, np.abs(self.ends - self.corners)).sum(axis=1)  # type: ignore[no-any-return]

    @cached_property
    def weight(self) -> Weight:
        stretch = float(np.linalg.slogdet(self.matrix)[1])
        volume = log_sum(self._log_volumes) + stretch
        return Weight(volume, self.least + stretch, volume)

    @cached_property
    def _pick(self) -> Picker:
        return Picker(self._log_volumes)

    def propose(self, uniforms: Array, normals: Array) -> Trials:
        rows = self._pick(uniforms[:, 0])
        corners, ends, rates = (x.take(rows, axis=0) for x in (self.corners, self.ends, self.rates))
        steps = distances(uniforms[:, 1:], rates, np.abs(ends - corners))
        z, falls = (corners + np.copysign(steps, ends - corners)).T.copy(), (rates * steps).T
        offsets, bounds = np.zeros(z.shape), self.tops[rows]
        for axis, column in enumerate(self.matrix.T):
            offsets += column[:, None] * z[axis]
            bounds -= falls[axis]
        points, logs = offsets.T + self.centre, np.full(len(rows), -np.inf)
        is_inside = strictly_contains(self.limits, points)
        logs[is_inside] = self._formula.log_at(points[is_inside])
        if len(over := np.flatnonzero(logs > bounds + TOUCHING)):
            for i in over[self._formula.least_log(points[over]) > bounds[over] + TOUCHING][:1]:
                raise breach(points[i], logs[i], bounds[i])
        return points, np.exp(np.minimum(logs - bounds, 0))
