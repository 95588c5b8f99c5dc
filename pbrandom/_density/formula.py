"""A traced density: its values in logarithms, and proved bounds on boxes."""

from functools import cached_property
from typing import Any

import numpy as np

from .. import _errors
from .._native import Array
from .cancellation import without_cancellation
from .domain import as_rows
from .graph import Graph, Pool
from .logarithms import in_logarithms
from .program import Program
from .quadratics import with_squares_completed
from .rolling import rolled

# A log density below this can only have come from an exact zero or an overflow.
VANISHED = -1e290


class Formula:
    """A graph, compiled for use on one box and no nearer than `floor` to zero."""

    def __init__(self, graph: Graph, log: bool, low: Array, high: Array, floor: float) -> None:
        self.graph, self.log, self.low, self.high, self.floor = graph, log, low, high, floor

    def __reduce__(self) -> Any:
        return Formula, (self.graph, self.log, self.low, self.high, self.floor)

    @cached_property
    def program(self) -> Program:
        """Gives the log of the density's magnitude, and its sign."""
        root = without_cancellation(Pool().unpack(self.graph))
        forms = in_logarithms(root, self.low, self.high, self.floor)
        log, sign = (forms.value, root.pool.constant(1)) if self.log else (forms.log, forms.sign)
        return Program(*rolled(with_squares_completed(log), sign))

    def __call__(self, *coordinates: Any) -> Any:
        """The formula as it was written."""
        points, shape = as_rows(coordinates, len(self.low))
        return Program(*rolled(Pool().unpack(self.graph))).values(points)[0].reshape(shape)[()]

    def log_at(self, points: Array, least: float = -np.inf) -> Array:
        """The log density. Raises at a NaN, or a negative value of log magnitude over `least`."""
        log, sign = self.program.values(points)
        invalid = np.isnan(log) | (sign < 0)
        if invalid.any():
            suspects = np.flatnonzero(invalid & ~(log <= least))[:256]
            self._raise_if_invalid(points[suspects], log[suspects])
            log[invalid] = -np.inf
        return log  # type: ignore[no-any-return]

    def log_magnitude(self, points: Array) -> Array:
        """`log_at`, unchecked."""
        return self.program.values(points)[0]  # type: ignore[no-any-return]

    def least_log(self, points: Array) -> Array:
        """A value that the log density certainly reaches, whatever its rounding."""
        return self.enclosure(points)[0]

    def enclosure(self, points: Array) -> tuple[Array, Array]:
        """Bounds on the log density at points, which allow for its rounding."""
        return self.bounds(points, points)[:2]

    def _raise_if_invalid(self, points: Array, log: Array) -> None:
        # Rounding can stray over the edge of a function's domain, but only by a few ulps.
        step = 1e-12 * np.maximum(np.abs(points), self.floor)
        nearby = [np.clip(points + side * step, self.low, self.high) for side in (-1, 0, 1)]
        ends, undefined = self.program.bounds(points, points)
        missing = undefined & np.isnan([self.program.values(near)[0] for near in nearby]).all(
            axis=0
        )
        if missing.any():
            raise _errors.not_a_number(
                points[missing][np.abs(points[missing]).sum(axis=1).argmin()]
            )
        negative = (ends[1, 1] < 0) & (ends[0, 0] > -np.inf)
        if negative.any():
            first = np.flatnonzero(negative)[np.abs(log[negative]).argmin()]
            raise _errors.negative(points[first], -np.exp(min(log[first], 700)))

    def bounds(self, low: Array, high: Array, *, tight: bool = False) -> tuple[Array, Array, Any]:
        """Lower and upper bounds on the log density, and whether it may be negative or NaN."""
        ((lower, upper), (sign, _)), undefined = self.program.bounds(low, high, tight=tight)
        lower[undefined | (sign <= 0) | (lower < VANISHED)] = -np.inf
        upper[upper < VANISHED] = -np.inf
        return lower, upper, undefined | ((sign < 0) & (upper > -np.inf))
