"""The rims of a black box in several dimensions, and the shells before them.

A shell is the integral over a plane across the rim's axis, taken box by box, so it assumes nothing
of how a pole differs by axis. When a shell steps back from its rim, it keeps as far back from all
the other rims. The mass past the rims is thereby shared out among them, and none is counted twice.
"""

import itertools
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ..._density.intake.domain import scatter
from ..._errors import NoProofError, at
from ..._native import Array
from ..boxes import NARROWEST, Boxes, log_sum
from .chart import Chart
from .rims import (
    SHELL_STEP,
    SOUND_DEPTH,
    Rest,
    Rim,
    Shells,
    closest,
    shell_step,
    short_of,
    stays_level,
)
from .space_survey import Cloud
from .summits import FINEST, Pole, Summits

# These protect the law.
LIKE = 1.5  # a ratio of depths
LEAST_ROOM = 16  # the ratio of a pole's room to its rim's distance
CLOSING = 0.2  # the least speed that shows a point; along a face, shells hardly move
HELD = 0.9  # the share of a shell's mass by which that speed is measured
RUNGS = 64  # points on the way into a pole
FIRST_RUNG = 1e-6  # of the unit
FEWEST_RISES = 3  # from rung to rung; fewer cannot show that a pole flattens
STEADY, RISE_ERROR = 0.99, 1e-6  # the share of its first rise that a pole keeps, and the slack
SPEEDS = 0, 1 / 4, 1 / 2, 1, 2, 4  # of the other axes along a ray, to that of the rim's own
RAY_START = 0.01  # of the unit
CLEAR_FALL = 0.5  # in logs; no noise in a shell passes for this
FAINT = np.log(1e-9)  # a share at which a shell's boxes are too coarse to show a drift
FEWEST_PAIRS, MOST_PAIRS = 2, 256  # of points, in each box of a shell


def pole_rims(
    cloud: Cloud, summits: Summits, unit: Array, ends: Array, is_deep: bool
) -> dict[Rim, Pole]:
    """Depth costs boxes, so a rim at zero goes as deep as it can only if `is_deep`."""
    rims = {}
    for axis, poles in enumerate(summits.poles):
        places = np.array([*poles, *ends[axis]])
        for anchor, pole in poles.items():
            sound = _sound_depth(cloud, pole, unit)
            for side in -1, 1:
                gaps = side * (places - anchor)
                if not (gaps > 0).any():
                    continue
                scale = min(gaps[gaps > 0].min() / 2, unit[axis])
                share = sound if is_deep else max(sound, FINEST)
                distance = min(max(closest(anchor), share * unit[axis]), scale / LEAST_ROOM)
                distance = abs(anchor + side * distance - anchor)
                if not distance:
                    raise NoProofError(f"it is steep to the last digit near {at(pole.point)}")
                rims[Rim(axis, anchor, side, distance, shell_step(distance, scale))] = pole
    return rims


def in_step(rims: dict[Rim, Pole | None]) -> dict[Rim, Pole | None]:
    """Rims of like depth take the same steps, so that their shares of a pole stay the same."""
    steps = np.array([rim.step for rim in rims])
    return {
        replace(rim, step=steps[steps > rim.step / LIKE].min()): pole for rim, pole in rims.items()
    }


def _ladder(cloud: Cloud, pole: Pole, unit: Array) -> tuple[Array, Array]:
    """Shares of the unit, and the log density that far from a pole, on its highest side."""
    shares = np.geomspace(FIRST_RUNG, NARROWEST, RUNGS)
    least = np.array([closest(x) for x in pole.point])
    offsets = (
        np.maximum(shares[:, None] * unit * (1 + scatter(1, len(unit))) / 2, least) * pole.axes
    )
    inward = np.where(pole.point < cloud.domain[:, 1], 1, -1)
    outward = np.where(pole.point > cloud.domain[:, 0], -1, 1)
    logs = [cloud.function.logs(cloud.inside(pole.point + s * offsets)) for s in (inward, outward)]
    return shares, np.maximum(*logs)


def _sound_depth(cloud: Cloud, pole: Pole, unit: Array) -> float:
    shares, logs = _ladder(cloud, pole, unit)
    failed = np.flatnonzero(~(logs < np.inf))
    return short_of(shares[max(failed[0] - 1, 0)], 1.0) if len(failed) else 0.0


def _keeps_rising(cloud: Cloud, pole: Pole, unit: Array) -> bool:
    """Whether the density rises as steeply at the last sound rung as at the rim."""
    shares, logs = _ladder(cloud, pole, unit)
    rises = np.diff(logs[(shares < FINEST) & np.isfinite(logs)])
    return len(rises) < FEWEST_RISES or bool(rises[-2] > STEADY * rises[0] - RISE_ERROR)


def _has_level_ray(
    cloud: Cloud, rim: Rim, point: Array, is_singular: NDArray[np.bool_], unit: Array
) -> bool:
    """Whether the mass for each decade stays level along some ray into the pole at `point`.

    Shells alone cannot show that. Where poles on several axes meet, each shell is longer than the
    one before, and may be heavier for as far as the doubles go, though the sum is finite.
    """
    is_own = np.arange(len(point)) == rim.axis
    least = np.array([closest(x) for x in point]) / (RAY_START * unit)
    inward = np.where(point < cloud.domain[:, 1], 1, -1)
    outward = np.where(point > cloud.domain[:, 0], -1, 1)
    for speed, sides in itertools.product(SPEEDS, (inward, outward)):
        speeds = np.where(is_own, 1, speed * is_singular)
        deepest = (-np.log(least) / speeds)[speeds > 0].min()
        depths = np.linspace(0, deepest, RUNGS)
        offsets = RAY_START * unit * np.exp(-depths[:, None] * speeds) * (is_own | is_singular)
        ray = cloud.inside(point + np.where(is_own, rim.side, sides) * offsets)
        masses = cloud.function.logs(ray) + np.log(np.abs(ray - point)[:, speeds > 0]).sum(axis=1)
        failed = np.flatnonzero(~np.isfinite(masses))
        last = int(SOUND_DEPTH * failed[0]) if len(failed) else RUNGS - 1
        rungs = last - max(int(last * SHELL_STEP), 1) * np.array([2, 1, 0])
        if rungs[0] >= 0 and stays_level(-np.diff(masses[rungs]) / np.diff(depths[rungs])):
            return True
    return False


def rests_in_space(
    cloud: Cloud, chart: Chart, boxes: Boxes, rims: dict[Rim, Pole | None], n: int
) -> list[Rest]:
    """With about n points for each shell."""
    boxes, rests = boxes[boxes.upper > -np.inf], []
    for rim, pole in rims.items():
        sheets = [_sheet(boxes, rim, list(rims), steps) for steps in (2, 1, 0)]
        if not len(sheets[2]):
            continue
        masses = np.empty(3)
        for i, (sheet, x) in enumerate(zip(sheets, rim.shell(np.array([2, 1, 0])), strict=True)):
            sheet.upper = _means(cloud, chart, sheet, rim.axis, x, n)
            masses[i] = log_sum(sheet.log_volumes) + np.log(abs(x - rim.anchor))
        if masses[2] < boxes.log_volumes.max() + FAINT and masses[0] > masses[2] + CLEAR_FALL:
            masses[1] = (masses[0] + masses[2]) / 2
        last = sheets[2]
        heaviest = last[np.array([last.log_volumes.argmax()])]
        if pole is None:
            place = heaviest.at(0.5)[0]
            place[rim.axis] = rim.edge
            rests.append(Rest(Shells(rim, masses, last, place, is_endless=False)))
        else:
            is_capped = np.isfinite(cloud.function.logs_if_defined(pole.point[None])[0])
            closing = _closing(chart, sheets[1], last, rim)
            point, is_singular = pole.point.copy(), pole.axes > 0
            for axis, (anchor, _) in closing.items():
                point[axis], is_singular[axis] = anchor, True
            is_endless = (
                not is_capped
                and _keeps_rising(cloud, pole, chart.unit)
                and masses[2] > masses[1] - CLEAR_FALL
                and _has_level_ray(cloud, rim, point, is_singular, chart.unit)
            )
            cap = _cap(cloud, chart, last, rim) if is_capped and not closing else np.inf
            rests.append(Rest(Shells(rim, masses, last, pole.point, is_endless, cap, closing)))
    return rests


def _sheet(boxes: Boxes, rim: Rim, rims: list[Rim], steps: int) -> Boxes:
    """The boxes on the plane so many steps back from `rim`, one unit long on its axis."""
    x = rim.shell(steps) if steps else rim.edge
    low, high = boxes.low[:, rim.axis], boxes.high[:, rim.axis]
    is_above = (rim.side > 0) != rim.is_tail  # the boxes, from the rim
    sheet = boxes[(low <= x) & (x < high) if is_above else (low < x) & (x <= high)]
    for other in rims:
        if other.axis == rim.axis or not steps:
            continue
        low, high = sheet.low[:, other.axis], sheet.high[:, other.axis]
        is_beside = (low >= other.anchor) if other.side > 0 else (high <= other.anchor)
        if (other.side > 0) != other.is_tail:
            low[is_beside] = np.maximum(low[is_beside], other.shell(steps))
        else:
            high[is_beside] = np.minimum(high[is_beside], other.shell(steps))
    sheet.low[:, rim.axis], sheet.high[:, rim.axis] = 0, 1
    sheet = sheet[np.flatnonzero((sheet.low < sheet.high).all(axis=1))]
    return Boxes.new(sheet.low, sheet.high)


def _closing(chart: Chart, before: Boxes, last: Boxes, rim: Rim) -> dict[int, tuple[float, float]]:
    """The anchors on other axes that most of the mass moves toward, from one shell to the next."""
    closing = {}
    for axis in set(range(last.ndim)) - {rim.axis} if len(before) else ():
        for anchor in chart.anchors(axis):
            far, near = (_reach_of(sheet, axis, anchor) for sheet in (before, last))
            if (speed := np.log(far / near) / rim.step) > CLOSING:
                closing[axis] = anchor, speed
    return closing


def _reach_of(sheet: Boxes, axis: int, anchor: float) -> float:
    """The distance from an anchor that holds most of the sheet's mass."""
    distances = np.abs(sheet.at(0.5)[:, axis] - anchor)
    order = np.argsort(distances)
    shares = np.cumsum(np.exp(sheet.log_volumes - log_sum(sheet.log_volumes))[order])
    return float(np.interp(HELD, shares, distances[order]))


def _points(chart: Chart, sheet: Boxes, axis: int, x: float, n: int) -> tuple[Array, Array]:
    """Pairs of opposite points in each box, and the log share of its size that each stands for."""
    pairs = int(np.clip(n // (2 * len(sheet)), FEWEST_PAIRS, MOST_PAIRS))
    u = np.insert(scatter(pairs, sheet.ndim - 1), axis, 0.5, axis=1)[:, None]
    if sheet.ndim == 2:  # along a line, midpoints are far better
        u[:, 0, 1 - axis] = (np.arange(pairs) + 0.5) / (2 * pairs)
    frames, u = chart.frames(sheet), np.vstack([u, 1 - u])
    points = frames.at(u)
    points[..., axis] = x
    return points.reshape(-1, sheet.ndim), frames.log_shares(u)


def _means(cloud: Cloud, chart: Chart, sheet: Boxes, axis: int, x: float, n: int) -> Array:
    if not len(sheet):
        return sheet.upper
    points, shares = _points(chart, sheet, axis, x, n)
    logs = cloud.evaluate(points)[1].reshape(shares.shape)
    return np.logaddexp.reduce(logs + shares)  # type: ignore[no-any-return]


def _cap(cloud: Cloud, chart: Chart, sheet: Boxes, rim: Rim) -> float:
    """The integral over the plane of the pole itself, which a guard makes finite."""
    is_exact = rim.anchor in (0, *cloud.domain[rim.axis])  # else it may lie between two doubles
    if not is_exact:
        return np.inf
    points, shares = _points(chart, sheet, rim.axis, rim.anchor, 0)
    logs = cloud.function.logs_if_defined(points).reshape(shares.shape)
    cap = log_sum((logs + shares + sheet.log_size).ravel())
    return np.inf if np.isnan(cap) else cap
