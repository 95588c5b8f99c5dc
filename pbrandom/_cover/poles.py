"""The mass next to a pole or a 0/0 point, where bounds fail, from the power law around it."""

from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np

from .._density.domain import scatter
from .._errors import NoProofError, at, not_integrable
from .._native import Array
from .boxes import NEGLIGIBLE, Boxes, log_sum

MAX_ZONES = 4096
FLATTEST = 2e-4  # the least exponent of the mass that counts as convergence

LogDensity = Callable[[Array], Array]


def split_off_poles(boxes: Boxes, log_at: LogDensity, floor: float) -> tuple[Boxes, Boxes]:
    """The bounded boxes, and flat boxes that hold the estimated mass of the others."""
    lost = (boxes.upper == np.inf) | (boxes.stalled & (boxes.lower == -np.inf))
    if not lost.any():
        return boxes, boxes[lost]
    mass, spread = boxes.log_sure_mass, _spread(boxes[~lost])
    narrow = _narrow_axes(boxes[lost], spread, floor)
    wide = boxes[lost][~narrow.any(axis=1)]
    if log_sum(wide.log_volumes) > mass - 9 or narrow.any(axis=1).sum() > MAX_ZONES:
        worst = wide if len(wide) else boxes[lost]
        raise NoProofError(
            f"it has no useful bound near {at(worst.at(0.5)[worst.log_volumes.argmax()])}, where "
            "it overflows, cancels, or has a pole that is neither a point nor along the axes"
        )
    lost[lost] = narrow.any(axis=1)
    bounded = boxes[~lost]
    if not lost.any():
        return bounded, boxes[lost]
    zones, narrow, poles = _around_poles(boxes[lost], narrow[narrow.any(axis=1)], boxes)
    zones, narrow, poles = _like_their_neighbours(zones, narrow, poles, bounded)
    limits = boxes.low.min(axis=0), boxes.high.max(axis=0)
    heights = _estimate(zones, narrow, poles, spread, lambda x: log_at(np.clip(x, *limits)), mass)
    zones.lower = zones.upper = heights
    return bounded, zones[heights > -np.inf]


def _spread(boxes: Boxes) -> Array:
    """The length, on each axis, of where nearly all the mass lies."""
    weights = np.exp(boxes.lower + boxes.log_size - boxes.log_sure_mass)
    if not weights.sum() > 0:
        return np.zeros(boxes.ndim)
    low, high = (
        np.quantile(ends, q, axis=0, weights=weights, method="inverted_cdf")
        for ends, q in ((boxes.low, 0.05), (boxes.high, 0.95))
    )
    return high - low


def _narrow_axes(zones: Boxes, spread: Array, floor: float) -> Any:
    widths = zones.high - zones.low
    spent = widths <= 4096 * np.maximum(np.spacing(np.maximum(-zones.low, zones.high)), floor)
    relative = widths / spread
    return spent | ((relative < 1e-3) & (relative < 1e3 * relative.min(axis=1, keepdims=True)))


def _around_poles(zones: Boxes, narrow: Any, boxes: Boxes) -> tuple[Boxes, Any, Array]:
    """Place a pole in each run of touching zones, and cut the zones so that none straddles it."""
    poles = np.zeros(narrow.shape)
    for axis in range(zones.ndim):
        rows = np.flatnonzero(narrow[:, axis])
        if not len(rows):
            continue
        rows = rows[np.argsort(zones.low[rows, axis])]
        low, reach = zones.low[rows, axis], np.maximum.accumulate(zones.high[rows, axis])
        # Rounding leaves a ragged edge, so zones that nearly touch are one run.
        apart = low[1:] - reach[:-1] > 8 * (zones.high[rows, axis] - low)[1:]
        start, end = low[np.r_[True, apart]], reach[np.r_[apart, True]]
        cases = [
            (start <= 0) & (end >= 0),
            start == boxes.low[:, axis].min(),
            end == boxes.high[:, axis].max(),
        ]
        poles[rows, axis] = np.select(cases, [0, start, end], start + (end - start) / 2)[
            np.r_[0, np.cumsum(apart)]
        ]

        across = np.flatnonzero(
            narrow[:, axis]
            & (zones.low[:, axis] < poles[:, axis])
            & (poles[:, axis] < zones.high[:, axis])
        )
        rows = np.r_[np.arange(len(zones)), across]
        zones, narrow, poles, count = zones[rows], narrow[rows], poles[rows], len(zones)
        zones.high[across, axis] = zones.low[count:, axis] = poles[across, axis]
    return Boxes.new(zones.low, zones.high), narrow, poles


def _like_their_neighbours(
    zones: Boxes, narrow: Any, poles: Array, bounded: Boxes
) -> tuple[Boxes, Any, Array]:
    """Divide a zone along a face as the boxes beside it are, to follow the law along it."""
    faces = narrow.sum(axis=1) == 1
    if zones.ndim == 1 or not faces.any():
        return zones, narrow, poles
    parts, parents = [zones[~faces]], [np.flatnonzero(~faces)]
    for row in np.flatnonzero(faces):
        axis, low, high = narrow[row].argmax(), zones.low[row], zones.high[row]
        beside = poles[row, axis] + 64 * ((low - poles[row]) + (high - poles[row]))[axis]
        sheet = bounded[(bounded.low[:, axis] <= beside) & (beside < bounded.high[:, axis])]
        sheet.low[:, axis], sheet.high[:, axis] = low[axis], high[axis]
        low, high = np.maximum(sheet.low, low), np.minimum(sheet.high, high)
        overlap = (low < high).all(axis=1)
        parts.append(
            Boxes.new(low[overlap], high[overlap]) if overlap.any() else zones[np.array([row])]
        )
        parents.append(np.full(len(parts[-1]), row))
    rows = np.concatenate(parents)
    return Boxes.join(*parts), narrow[rows], poles[rows]


def _estimate(
    zones: Boxes, narrow: Any, poles: Array, spread: Array, log_at: LogDensity, mass: float
) -> Array:
    """Each zone's mean log density, if the mass within t of its pole goes as t ** exponent."""
    if not len(zones):
        return zones.upper
    offsets = np.stack([zones.low - poles, zones.high - poles])
    side = np.sign(offsets.sum(axis=0))
    near, far = np.abs(offsets).min(axis=0), np.abs(offsets).max(axis=0)
    count = narrow.sum(axis=1)
    step = 2 ** np.clip(np.log2(np.where(narrow, spread / far, np.inf).min(axis=1)) // 4, 1, 16)

    # The mean over the outer faces of the zone, enlarged about its pole by three steps in turn.
    u = scatter(1 if zones.ndim == 1 else 16, zones.ndim)[:, None]
    outward = u / np.where(narrow, u, 0).max(axis=2, keepdims=True) * side * far
    means = []
    for power in 1, 2, 3:
        points = np.where(narrow, poles + outward * step[:, None] ** power, zones.at(u))
        logs = np.nan_to_num(
            log_at(points.reshape(-1, zones.ndim)), nan=-np.inf, posinf=1e300, neginf=-np.inf
        )
        means.append(np.logaddexp.reduce(logs.reshape(len(u), -1)) - np.log(len(u)))
    exponent, later = (
        np.nan_to_num(count + (b - a) / np.log(step), nan=1, posinf=1, neginf=1)
        for a, b in pairwise(means)
    )

    reach = np.log(np.where(narrow, far, zones.high - zones.low)).sum(axis=1)
    scale = means[0] + (count - exponent) * np.log(step) + reach
    rate = np.maximum(exponent, FLATTEST) / count
    share = np.where(narrow, 1 - (near / far) ** rate[:, None], 1).prod(axis=1)
    masses = scale - np.log(rate) + np.log(share)
    # A faint logarithm, as in 1 / (x log x), passes for a power only until it is measured twice.
    drifts = (masses > mass - 3) & (abs(later - exponent) > 0.005 * exponent)
    diverges = ((exponent < FLATTEST) & (masses > mass + NEGLIGIBLE)) | drifts
    if diverges.any():
        worst = np.flatnonzero(diverges)[masses[diverges].argmax()]
        where = np.where(narrow, poles, zones.at(0.5))[worst]
        growth = (
            f"it grows like distance ** {exponent[worst] - count[worst]:.3g} toward {at(where)}"
        )
        raise not_integrable(
            growth
            + ", unsteadily, so its mass there is infinite or unknowable" * bool(drifts[worst])
        )
    return masses - zones.log_size  # type: ignore[no-any-return]
