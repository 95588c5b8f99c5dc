"""Probing in several dimensions."""

import numpy as np
from numpy.typing import NDArray

from ..._density.domain import scatter
from ..._errors import NoProofError, at, not_integrable
from ..._native import Array
from ..boxes import NARROWEST, Boxes, Tree, log_sum
from ..poles import split_off_poles
from ..refinement import Budget, Cutter, refine
from ..tails import check_rays
from .job import Job
from .space_bounder import SpaceBounder, stencil
from .space_survey import Cloud


def in_space(job: Job) -> tuple[Boxes, Boxes, Tree]:
    """The bounded boxes, those of estimated mass, and their tree."""
    function, domain, evaluations = job.function, job.domain, job.evaluations
    if evaluations > 20_000:  # the function is quick, and space needs more than a line
        evaluations *= (5 if function.batch_form else 2) * min(len(domain) - 1, 2)
    check_rays(domain, function.examples[0], function.logs, 1e100)
    cloud = Cloud(function, domain)
    cloud.explore(np.vstack([job.hints, job.landmarks]), min(evaluations // 4, 80_000))
    if cloud.logs.max() == -np.inf:
        raise job.found_nothing()

    affordable = evaluations // (3 * (len(stencil(len(domain))) + 2))
    limit = max(affordable, min(job.max_blocks or 0, 250_000), 256)
    boxes, tree = _in_a_root_that_holds_the_mass(cloud, limit, evaluations // 40)
    if boxes.log_sure_mass > log_sum(boxes.log_volumes) - 9:
        _check_summit(cloud, boxes)
    _widen_fringes(boxes)
    # A box that has shrunk to the last doubles of a face, and still has mass, lies on a pole.
    finest = np.maximum(np.spacing(np.maximum(-boxes.low, boxes.high)), NARROWEST)
    on_face = (boxes.low == domain[:, 0]) | (boxes.high == domain[:, 1])
    on_pole = (on_face & (boxes.high - boxes.low <= 2 * finest)).any(axis=1)
    boxes.lower[on_pole], boxes.upper[on_pole] = -np.inf, np.inf
    live = boxes[boxes.upper > -np.inf]
    return *split_off_poles(live, lambda x: cloud.evaluate(x)[1], NARROWEST), tree


def _in_a_root_that_holds_the_mass(cloud: Cloud, limit: int, audits: int) -> tuple[Boxes, Tree]:
    """Start a little outside what the survey saw, and move out any face that mass crosses."""
    hull, infinite = cloud.hull(30), np.isinf(cloud.domain)
    width = np.maximum(np.diff(hull), 1e-9 * np.abs(hull).max(axis=1, keepdims=True) + NARROWEST)
    core = 4 * np.diff(cloud.hull(3)) + 1e-15 * width
    unit = np.where(infinite.any(axis=1, keepdims=True), core, np.diff(cloud.domain))[:, 0]
    cutter = Cutter(unit, NARROWEST, np.clip(0, hull[:, 0], hull[:, 1]))
    inner, reach = hull, np.full(hull.shape, 0.25)
    while True:
        tree, ends = Tree(), np.where(infinite, hull + width * reach * [-1, 1], cloud.domain)
        bounder = SpaceBounder(cloud, tree, ends)
        boxes = _refine_and_audit(bounder, cutter, tree, ends, limit, audits)
        heavy = _mass_outside(cloud, boxes, inner) & infinite
        leaks = bounder.leaks(boxes) | heavy
        if not leaks.any():
            return boxes, tree
        if reach[leaks].max() > 1e20 or (reach[heavy] > 10).any():
            corner = np.select([leaks[:, 1], leaks[:, 0]], [ends[:, 1], ends[:, 0]], hull.mean(1))
            raise not_integrable(f"it still has mass at {at(corner)}, as far as probing reaches")
        inner = np.where(leaks, ends, inner)
        reach[leaks] = np.select([reach[leaks] < r for r in (1, 10, 100)], [2, 16, 1e4], 1e30)


def _refine_and_audit(
    bounder: SpaceBounder, cutter: Cutter, tree: Tree, ends: Array, limit: int, n: int
) -> Boxes:
    boxes = Boxes.new(*ends.T[:, None])
    bounder.bound(boxes)
    clean = 0
    # Audits begin early, so that what they find still gets its share of the boxes.
    for share in np.r_[0.1, 0.3, 0.6, 0.8, np.linspace(0.9, 1.2, 16)]:
        boxes = refine(boxes, bounder, cutter, tree, Budget(int(share * limit), 0.02))
        at_stake = bounder.audit(boxes, n)
        if share > 0.2 and bounder.leaks(boxes).any():
            return boxes  # the root is too small, and the work will be done again
        clean = clean + 1 if at_stake < -25 and share > 0.85 else 0
        if clean == 2:
            return boxes
    if at_stake > -9:
        worst = boxes.at(0.5)[boxes.log_volumes.argmax()]
        raise NoProofError(
            f"new points keep contradicting the probed bounds, as near {at(worst)}. It may be too "
            "rough, or not integrable. Narrow the domain, or write it so that it can be traced"
        )
    return boxes


def _check_summit(cloud: Cloud, boxes: Boxes) -> None:
    """Refuse a point pole around which each decade of distance holds as much as the next."""
    summit = boxes[np.array([boxes.upper.argmax()])]
    radii = 30 * 10.0 ** np.arange(4)[:, None, None]
    points = summit.at(0.5 + radii * (scatter(256, boxes.ndim) - 0.5))
    logs = cloud.evaluate(points.reshape(-1, boxes.ndim))[1].reshape(len(radii), -1)
    growth = np.diff(np.median(logs, axis=1)) / np.log(10) + boxes.ndim
    if np.ptp(growth) < 0.05 and growth.max() < 0.03:
        raise not_integrable(f"it grows too fast toward {at(summit.at(0.5))}")


def _mass_outside(cloud: Cloud, boxes: Boxes, inner: Array) -> NDArray[np.bool_]:
    """For each axis and side, whether much mass lies past where it was thought to end.

    A ridge that never falls can be followed only so far, and would seem to stop by itself.
    """
    heaviest = boxes[np.argsort(-boxes.log_volumes)[:8192]]
    middles, logs = cloud.evaluate(heaviest.at(0.5))
    masses = np.exp(logs + heaviest.log_size - log_sum(logs + heaviest.log_size))
    return (
        np.column_stack([masses @ (middles < inner[:, 0]), masses @ (middles > inner[:, 1])]) > 1e-3
    )


def _widen_fringes(boxes: Boxes) -> None:
    """The lightest boxes had the least attention, and a wide margin on them costs little."""
    volumes = boxes.log_volumes
    order = np.argsort(volumes)
    shares = np.cumsum(np.exp(volumes[order] - log_sum(volumes)))
    for share in 0.02, 0.005, 0.001, 0.0002:
        light = order[shares < share]
        boxes.upper[light] += 0.7
        boxes.lower[light] = -np.inf
