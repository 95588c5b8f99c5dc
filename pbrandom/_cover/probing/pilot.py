"""Points on which to try a probed cover before it is handed over.

A draw raises if the density is outside its box's bounds at an undecided trial. So part of a pilot
is such trials. A pilot cannot be as long as a simulation, so the rest goes where a long one would
get to in the end: to the light boxes, and toward the corners, where a density is most extreme.
"""

import numpy as np

from ..._density.intake.domain import scatter
from ..._native import Array
from ..boxes import Boxes, Indices, log_gap, log_sum

# These protect the law.
FLATTENING = 0.2  # the power of a box's weight that gives its share of the second part
UNSEEN = np.log(1e-12)  # a share of the trials that no simulation is likely to meet


def pilot(boxes: Boxes, n: int, start: int) -> tuple[Indices, Array]:
    """The rows of n boxes, and a point in each. Another `start` gives other points."""
    gaps = log_gap(boxes.lower, boxes.upper) + boxes.log_size
    gaps[~(gaps > log_sum(boxes.log_volumes) + UNSEEN)] = -np.inf
    if gaps.max() == -np.inf:
        return np.arange(0), boxes.low[:0]
    u = scatter(n, boxes.ndim + 1, start)
    own, light = u[: n // 2], u[n // 2 :]
    rows = []
    for part, power in (own, 1), (light, FLATTENING):
        shares = np.cumsum(np.exp((gaps - gaps.max()) * power))
        rows.append(np.searchsorted(shares, part[:, -1] * shares[-1]))
    if boxes.ndim > 1:  # on a line, a box's ends were evaluated
        light[:] = np.sin(np.pi / 2 * light) ** 2
    chosen = np.concatenate(rows)
    return chosen, boxes[chosen].at(u[:, :-1])
