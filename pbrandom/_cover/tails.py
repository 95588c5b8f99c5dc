"""The mass beyond a cover's reach, from the power law of its outermost boxes."""

import numpy as np

from .._density.domain import scatter
from .._errors import at, not_integrable
from .._native import Array
from .boxes import NEGLIGIBLE, Boxes, log_sum
from .poles import LogDensity

SHELL = 1e5  # the ratio of a shell's outer radius to its inner
FARTHEST = 1e300


def check_rays(domain: Array, start: Array, log_at: LogDensity, reach: float = FARTHEST) -> None:
    """Refuse at once a density that plainly does not fall, along a few rays from `start`."""
    infinite = np.isinf(domain)
    if not infinite.any():
        return
    u = scatter(2 if len(domain) == 1 else 8, len(domain)) + 0.5
    signs = np.where(scatter(len(u), len(domain), start=17) < 0.5, -1, 1)
    signs[0], signs[1] = -1, 1
    directions = u * np.where(infinite.all(axis=1), signs, 1.0 * infinite[:, 1] - infinite[:, 0])
    radii = np.geomspace(1, reach / 2, 16)
    points = start + radii[:, None, None] * directions
    logs = log_at(points.reshape(-1, len(domain))).reshape(len(radii), -1)
    shells = logs + infinite.any(axis=1).sum() * np.log(radii)[:, None]
    rising = (
        (shells[-3:] >= shells[:-3].max(axis=0) - 1e-6).all(axis=0)
        & (shells[-1] >= shells[-2] - 1e-6)
        & (shells[-1] > -1e290)
    )
    if rising.any():
        raise not_integrable(
            f"it falls too slowly, or not at all, toward {at(points[1, rising.argmax()])}"
        )


def beyond_reach(boxes: Boxes, domain: Array, root: Boxes, log_at: LogDensity) -> Boxes:
    """Flat boxes just outside `root` with the tails' estimated mass; inf if it diverges."""
    parts, mass = [boxes[np.arange(0)]], boxes.log_sure_mass
    for axis, side in zip(*np.nonzero(np.isinf(domain)), strict=True):
        edge = (root.low, root.high)[side][0, axis]
        outer, inner = (_shell(boxes, axis, edge / SHELL**k, log_at) for k in (0, 1))
        last = log_sum(outer.log_volumes)
        if last > mass + NEGLIGIBLE - 9:
            ratio = np.exp(last - log_sum(inner.log_volumes))
            # A shell with little mass has coarse boxes, and its ratio is only noise.
            steady = boxes.ndim == 1 or last > mass - 12
            factor = ratio / (1 - ratio) if ratio < 0.99 else np.inf if steady else 1.0
            outer.low[:, axis] *= SHELL
            outer.high[:, axis] *= SHELL
            # A box one double wide may have rounded to nothing.
            outer = outer[(outer.upper > -np.inf) & (outer.low < outer.high).all(axis=1)]
            heights = outer.upper + np.log(factor / SHELL)
            parts.append(Boxes.new(outer.low, outer.high, heights, heights))
    return Boxes.join(*parts)


def _shell(boxes: Boxes, axis: int, edge: float, log_at: LogDensity) -> Boxes:
    """The parts of the boxes between edge / SHELL and edge, each flat at its mean density."""
    start, end = sorted([edge / SHELL, edge])
    parts = boxes[(boxes.low[:, axis] < end) & (boxes.high[:, axis] > start)]
    if not len(parts):
        return parts
    low, high = parts.low, parts.high
    low[:, axis], high[:, axis] = np.maximum(low[:, axis], start), np.minimum(high[:, axis], end)
    # Points are spread over magnitudes on any axis that spans several.
    u = scatter(max(4, min(64, 2**16 // len(parts))), boxes.ndim)[:, None]
    spans = np.log(high / low)
    geometric = np.isfinite(spans) & (np.abs(spans) > 0.1)
    points = np.where(geometric, low * np.exp(u * spans), low + u * (high - low))
    weights = np.log(np.where(geometric, np.abs(points * spans) / (high - low), 1)).sum(axis=2)
    logs = np.nan_to_num(log_at(points.reshape(-1, boxes.ndim)), nan=-np.inf, neginf=-np.inf)
    heights = np.logaddexp.reduce(logs.reshape(weights.shape) + weights) - np.log(len(u))
    return Boxes.new(low, high, heights, heights)


def check_tails(tails: Boxes, mass: float) -> None:
    if not log_sum(tails.log_volumes) <= mass - 3:
        where = tails.at(0.5)[tails.log_volumes.argmax()]
        raise not_integrable(
            f"its mass is still growing at {at(where)}, as far as the cover can reach"
        )
