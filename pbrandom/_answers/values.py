"""A found cover's density at points, where it may be a pole, a 0/0 or an overflow."""

import numpy as np

from .._cover.boxes import NARROWEST, Indices
from .._cover.charts import each_chart
from .._cover.probing.effort import effort_for
from .._density.formula import Formula
from .._density.function import Function
from .._density.intake.domain import on_lattice
from .._density.intake.objects import describe
from .._drawing.found import Density, FoundCover
from .._native import Array

# These tune speed: the points that one answer may spend on refinement.
WORK = 4e8  # operations of a formula
FEWEST_POINTS, MOST_POINTS = 100_000, 6_000_000
SURVEYS = 20  # for a function: times probing's first look, which allows for how slow it may be
CHUNK = 1 << 16  # points at once, so that Ctrl-C is soon heard


def affordable(density: Density) -> int:
    if isinstance(density, Formula):
        return int(np.clip(WORK / density.program.cost, FEWEST_POINTS, MOST_POINTS))
    assert isinstance(density, Function)
    described = describe(density.function, density.log, density.args)
    return SURVEYS * effort_for(density, described, None).survey


def _unchecked(density: Density, points: Array) -> Array:
    if isinstance(density, Formula):
        points = on_lattice(points, np.c_[density.low, density.high], density.whole)
        logs, signs = density.program.values(points)
        return np.where(signs < 0, -np.inf, logs)
    assert isinstance(density, Function)
    values = density.values(points)
    if density.log:
        return values
    return np.log(np.where((values < 0) & (values > -density.noise), 0, values))


def logs_of(density: Density, points: Array) -> Array:
    """With no cover's boxes to say more, a point that has no value has no density."""
    return np.fmax(_unchecked(density, points), -np.inf)


def unchecked_logs(cover: FoundCover, charts: Indices, points: Array) -> Array:
    """At points that are measured from their charts' origins. NaN where there is no value."""
    logs, densities = np.empty(len(points)), (cover.density, *cover.charts)
    for start in range(0, len(points), CHUNK):
        part = slice(start, start + CHUNK)
        logs[part] = each_chart(densities, charts[part], _unchecked, points[part])
    return logs


def logs_at(cover: FoundCover, points: Array) -> Array:
    """At points of the domain, in the user's coordinates. A lone 0/0 gets its limit."""
    logs = unchecked_logs(cover, *_charted(cover, points))
    if len(lost := np.flatnonzero(np.isnan(logs))):
        steps = np.maximum(np.spacing(np.abs(points[lost])), NARROWEST) * ~cover.whole
        is_last = points[lost] + steps >= cover.domain[:, 1]
        beside = points[lost] + np.where(is_last, -steps, steps)
        logs[lost] = unchecked_logs(cover, *_charted(cover, beside))
    if len(lost := np.flatnonzero(np.isnan(logs))):
        # Beyond the boxes it is an overflow. Among them, the check says whether it is a fault.
        boxes = cover.placed_boxes
        is_among = (points[lost] > boxes.low.min(axis=0)) & (points[lost] < boxes.high.max(axis=0))
        if is_among.all(axis=1).any():
            cover.density.log_at(points[lost[is_among.all(axis=1)]])
        logs[lost] = -np.inf
    return logs


def _charted(cover: FoundCover, points: Array) -> tuple[Indices, Array]:
    """Each point from the nearest origin that reaches it, where the formula cancels least."""
    charts, offsets = np.zeros(len(points), np.intp), points.copy()
    moves = [int((~np.isnan(chart.origin)).sum()) for chart in cover.charts]
    for i in np.argsort(moves, kind="stable"):
        chart = cover.charts[i]
        coarse, fine = np.nan_to_num(chart.origin)
        moved = (points - coarse) - fine
        rows = ((moved >= chart.low) & (moved <= chart.high)).all(axis=1)
        charts[rows], offsets[rows] = i + 1, moved[rows]
    return charts, offsets
