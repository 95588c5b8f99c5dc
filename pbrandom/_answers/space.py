"""The mass of a density of several coordinates, from its cover's boxes.

Boxes are first cut down to single numbers on whole axes, as far as that is affordable. Each then
gets Gauss's and Lobatto's rules over its real axes, and where they agree, that is its mass. The
other boxes have a jump or a pole, or too many axes for a rule. They share evenly spread points in
proportion to the volume between their bounds, in pairs that mirror each other to cancel a slope.
"""

import numpy as np

from .._cover.boxes import Boxes, Splitter, log_gap
from .._density.intake.domain import scatter
from .._drawing.found import FoundCover
from .._native import Array
from .values import CHUNK, affordable, unchecked_logs

# These trade speed against the error.
NODES = 5, 3  # on an axis. Odd, or the two rules would agree on any jump near a box's middle
AGREE = 1e-5  # of a box's undecided volume
FAINT = 1e-15  # of the volume: so small a difference will do for any box
WITHIN = 1e-12  # of a box: how far its nodes keep from its faces, where a pole or a jump may be
MOST_BOXES = 1 << 20
STANDARD_ERRORS = 3.0


def log_mass_of(cover: FoundCover) -> tuple[float, float]:
    """Less the density's offset; and its likely relative error."""
    budget, boxes = affordable(cover.density), cover.boxes
    mass = float(np.exp(boxes.log_volumes[boxes.estimated] - cover.log_volume).sum())
    boxes = _in_single_numbers(boxes[~boxes.estimated], cover, min(budget // 2, MOST_BOXES))
    ruled, others = _by_rules(cover, boxes, budget)
    scattered, error = _by_points(cover, others, budget // 2 if ruled else budget)
    mass += ruled + scattered
    return float(cover.log_volume + np.log(mass)), error / mass


def _in_single_numbers(boxes: Boxes, cover: FoundCover, most: int) -> Boxes:
    """Those with the most volume for each number come first."""
    if not cover.whole.any():
        return boxes
    most //= NODES[0] ** int((~cover.whole).sum())
    counts = np.where(cover.whole, boxes.high - boxes.low, 1).prod(axis=1)
    order = np.argsort(np.log(counts) - boxes.log_volumes, kind="stable")
    is_chosen = np.zeros(len(boxes), bool)
    is_chosen[order[np.cumsum(counts[order] - 1) <= most]] = True
    done, boxes = [boxes[~is_chosen]], boxes[is_chosen]
    while len(boxes):
        widths = np.where(cover.whole, boxes.high - boxes.low, 0)
        is_wide = widths.max(axis=1) > 1
        done.append(boxes[~is_wide])
        boxes, axes = boxes[is_wide], widths[is_wide].argmax(axis=1)
        cuts = np.floor(boxes.at(0.5)[np.arange(len(boxes)), axes])
        boxes = Splitter().split(boxes, axes, cuts)
    return Boxes.join(*done)


def _heights(cover: FoundCover, boxes: Boxes, fractions: Array) -> Array:
    """The density over each box's upper bound. `fractions` is (points, boxes or 1, axes)."""
    points = boxes.at(fractions)
    if cover.whole.any():
        points = np.where(cover.whole, np.minimum(np.floor(points), boxes.high - 1), points)
    charts = np.tile(boxes.chart, len(points))
    logs = unchecked_logs(cover, charts, points.reshape(-1, boxes.ndim)).reshape(len(points), -1)
    return np.nan_to_num(np.exp(logs - boxes.upper), posinf=0)


def _lobatto(count: int) -> tuple[Array, Array]:
    """Its nodes reach the corners, so no straight jump across a box can pass between them."""
    last = np.polynomial.Legendre.basis(count - 1)
    nodes = np.r_[-1, last.deriv().roots().real, 1]  # they are typed complex from NumPy 2.5
    return nodes * (1 - WITHIN), 2 / (count * (count - 1) * last(nodes) ** 2)


def _by_rule(cover: FoundCover, boxes: Boxes, nodes: Array, weights: Array) -> Array:
    """Each box's mean height, by this rule on each real axis."""
    count = len(nodes)
    picks = np.indices(np.where(cover.whole, 1, count).tolist()).reshape(boxes.ndim, -1).T
    shares = np.where(cover.whole, 1, weights[picks] / 2).prod(axis=1)
    shares, fractions = shares[:, None], (nodes[picks][:, None] + 1) / 2
    parts = np.array_split(np.arange(len(boxes)), len(boxes) * len(picks) // CHUNK + 1)
    return np.concatenate(
        [(shares * _heights(cover, boxes[rows], fractions)).sum(axis=0) for rows in parts]
    )


def _by_rules(cover: FoundCover, boxes: Boxes, budget: int) -> tuple[float, Boxes]:
    """The mass of the boxes that a rule settles, as a share of the volume; and the others."""
    is_single = ((boxes.high - boxes.low == 1) | ~cover.whole).all(axis=1)
    own, axes = boxes[is_single], int((~cover.whole).sum())
    count = next((n for n in NODES if len(own) * 2 * n**axes <= budget), None)
    if not (count and len(own)):
        return 0.0, boxes
    volumes = np.exp(own.log_volumes - cover.log_volume)
    fine = _by_rule(cover, own, *np.polynomial.legendre.leggauss(count))
    misses = np.abs(fine - (_by_rule(cover, own, *_lobatto(count)) if axes else fine))
    is_settled = (misses <= -AGREE * np.expm1(own.lower - own.upper)) | (misses * volumes < FAINT)
    mass = float((volumes * fine)[is_settled].sum())
    return mass, Boxes.join(boxes[~is_single], own[~is_settled])


def _by_points(cover: FoundCover, boxes: Boxes, budget: int) -> tuple[float, float]:
    """The boxes' mass and its likely error, as shares of the volume."""
    if not len(boxes):
        return 0.0, 0.0
    volumes = np.exp(boxes.log_volumes - cover.log_volume)
    gaps = np.exp(log_gap(boxes.lower, boxes.upper) + boxes.log_size - cover.log_volume)
    counts = 1 + np.floor(budget / 2 * np.nan_to_num(gaps / gaps.sum())).astype(np.intp)
    rows, means = np.arange(len(boxes)).repeat(counts), []
    for start in range(0, len(rows), CHUNK):
        part = boxes[rows[start : start + CHUNK]]
        fractions = scatter(len(part), boxes.ndim, start)
        means.append(_heights(cover, part, np.array([fractions, 1 - fractions])).mean(axis=0))
    heights = np.concatenate(means)
    weights = (volumes / counts)[rows]
    steps = (np.diff(heights) * weights[1:])[np.diff(rows) == 0]
    return float((weights * heights).sum()), STANDARD_ERRORS * float(
        np.sqrt(np.square(steps).sum() / 2)
    )
