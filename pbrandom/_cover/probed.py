"""Finds a cover for a function that cannot be traced, by evaluating it."""

import time

import numpy as np

from .._density.domain import scatter
from .._density.function import Function
from .._density.objects import Described
from .._errors import DensityError, NoProofError, at, not_integrable
from .._native import Array
from .assembly import assemble
from .boxes import NARROWEST, Boxes, Tree, log_sum
from .found import FoundCover
from .line_bounder import LineBounder
from .line_survey import Survey
from .poles import split_off_poles
from .refinement import Budget, Cutter, refine, subdivide
from .space_bounder import SpaceBounder, stencil
from .space_survey import Cloud
from .tails import beyond_reach, check_rays, check_tails

# Evaluations in 1-D, by the most seconds that each may take. Few and far apart, so that the same
# function nearly always gets the same cover.
_TIERS = {250e-6: 140_000, 1.6e-3: 18_000, 8e-3: 4000, 50e-3: 1000}


def probed_cover(
    functions: list[Function],
    described: Described,
    domain: Array,
    hints: Array,
    max_blocks: int | None,
) -> FoundCover:
    """An object's `pdf` is tried if its `logpdf` fails."""
    if len(functions) > 1:
        try:
            return probed_cover(functions[:1], described, domain, hints, max_blocks)
        except DensityError:
            return probed_cover(functions[1:], described, domain, hints, max_blocks)
    [function] = functions
    evaluations = _affordable(function, described, max_blocks)
    with np.errstate(all="ignore"):
        landmarks = described.landmarks(len(domain), slow=evaluations < 20_000)
        landmarks = np.clip(landmarks[:: 2 * len(landmarks) // evaluations + 1], *domain.T)
        probe = _on_a_line if len(domain) == 1 else _in_space
        while True:
            form = function.batch_form
            bounded, estimated, tree = probe(
                function, domain, hints, landmarks, described.is_family, evaluations, max_blocks
            )
            cover = assemble(
                function, domain, bounded, estimated, tree, max_blocks, certified=False
            )
            # Until now the function was compared with itself at points where it may have been 0.
            function.learn_batches(cover.typical_points(13))
            if form is None or function.batch_form == form:
                return cover
            function.batch_form = None


def _affordable(function: Function, described: Described, max_blocks: int | None) -> int:
    """How many evaluations to spend, in 1-D terms."""
    most = max(_TIERS.values()) // (1 if function.batch_form else 2)
    if max_blocks is not None:
        return int(np.clip(30 * max_blocks, min(_TIERS.values()), most))
    each = np.inf
    for count in 4, 16, 32:
        start = time.perf_counter()
        function.values(function.examples[:count])
        each = min(each, (time.perf_counter() - start) / count)
        if each > 2 * max(_TIERS):
            break
    affordable = [count for seconds, count in _TIERS.items() if each <= seconds]
    if not affordable or (described.is_family and each > 5e-3):
        raise NoProofError(
            f"it takes {each * 1e3:.0f} ms a point, and thousands of points are needed. Sample an "
            "interpolation of it, or pass max_blocks to go ahead with 30 evaluations a block"
        )
    return min(affordable[0], most)


def _zero(example: Array) -> DensityError:
    return DensityError(
        f"the density is zero at every point probed, such as {at(example)}. If its mass is in a "
        "small place, name it in points= or narrow the domain; if it underflows, pass its "
        "logarithm with log=True"
    )


def _on_a_line(
    function: Function,
    domain: Array,
    hints: Array,
    landmarks: Array,
    is_family: bool,
    evaluations: int,
    max_blocks: int | None,
) -> tuple[Boxes, Boxes, Tree]:
    survey = Survey(function, domain)
    if is_family:
        survey.walk_out(
            np.unique(
                survey.inside(
                    np.r_[landmarks[:, 0], function.examples[:1, 0][len(landmarks) > 2 :]]
                )
            ),
            min(evaluations // 4, 4000),
        )
    else:
        survey.sweep(int(evaluations * 0.63))
        survey.add(landmarks[:, 0])
    for step in range(min(30, evaluations // (20 * len(hints))) + 1 if len(hints) else 0):
        survey.add(np.ravel(hints + np.maximum(np.abs(hints), 1e-3) * 0.3**step * [-1, 0, 1]))
    survey.climb(evaluations // 12)
    first, middle, last = survey.quantiles([0.01, 0.5, 0.99])
    if survey.infinite.any() or last - first < (survey.high - survey.low) / 8:
        # The mass has its own scale and place, which the sweep may have seen only coarsely.
        count = evaluations / (60 if is_family else 12)
        survey.evenly(max(2 * first - last, survey.low), min(2 * last - first, survey.high), count)
        survey.around([middle], (last - first) * np.geomspace(1, 1e4, int(count / 4)))
        survey.climb(evaluations // 12)
    survey.settle()
    if survey.logs.max() == -np.inf:
        raise _zero(function.examples[0])

    # Boxes start where the values are not all zero, and one point further.
    live = np.flatnonzero(survey.logs > -np.inf)
    ends = np.r_[survey.low, survey.x, survey.high][[live[0], live[-1] + 2]]
    near_pole = np.r_[ends, survey.poles.ravel()]
    ends = np.where(
        np.abs(ends - [survey.low, survey.high]) < 1e-9 * (last - first),
        [survey.low, survey.high],
        [near_pole.min(), near_pole.max()],
    )
    tree, root = Tree(), Boxes.new(ends[:1, None], ends[1:, None], upper=0.0)
    cutter = Cutter(np.array([max(abs(first), abs(last), NARROWEST)]), NARROWEST, np.zeros(1))
    boxes = subdivide(root, np.zeros(1, np.intp), np.array([5]), cutter, tree)
    bounder = LineBounder(survey)
    bounder.bound(boxes)
    limit = max(max_blocks or 0, (evaluations - len(survey.x)) // 2, evaluations // 8, 256)
    boxes = refine(boxes, bounder, cutter, tree, Budget(min(limit, 30_000), 0.004))
    bounded, poles = split_off_poles(boxes, lambda x: function.logs(survey.inside(x)), NARROWEST)
    open_sides = survey.infinite & (ends == [survey.low, survey.high])
    tails = beyond_reach(bounded, np.where(open_sides, domain, ends), root, function.logs)
    check_tails(tails, bounded.log_sure_mass)
    _check_fades(survey, bounded, ends, open_sides)
    return bounded, Boxes.join(poles, tails), tree


def _check_fades(survey: Survey, boxes: Boxes, ends: Array, open_sides: Array) -> None:
    """Far out, an overflow within the function can cut off a tail that never ends."""
    total = log_sum(boxes.log_volumes)
    for end in ends[survey.infinite & ~open_sides & (np.abs(ends) > 1e100)]:
        inner = survey.quantiles([0.001, 0.999])[int(end > 0)]
        if inner / end > 1e-10 and survey.quantiles([0.5])[0] / end < 1e-20 and total > -np.inf:
            raise not_integrable(f"its mass is still growing at {at(end)}, where it overflows")


def _in_space(
    function: Function,
    domain: Array,
    hints: Array,
    landmarks: Array,
    is_family: bool,
    evaluations: int,
    max_blocks: int | None,
) -> tuple[Boxes, Boxes, Tree]:
    ndim = len(domain)
    evaluations *= (
        (2 if function.batch_form is None else 5) * min(ndim - 1, 2) if evaluations > 20_000 else 1
    )
    check_rays(domain, function.examples[0], function.logs, 1e100)
    cloud = Cloud(function, domain)
    cloud.explore(np.vstack([hints, landmarks]), min(evaluations // 4, 80_000))
    if cloud.logs.max() == -np.inf:
        raise _zero(function.examples[0])
    hull = cloud.hull(30)
    width = np.maximum(np.diff(hull), 1e-9 * np.abs(hull).max(axis=1, keepdims=True) + NARROWEST)
    core = np.diff(cloud.hull(3.0))[:, 0]
    limit = max(evaluations // (3 * (len(stencil(ndim)) + 2)), min(max_blocks or 0, 250_000), 256)
    inner, reach = hull, np.full((ndim, 2), 0.25)
    while True:
        ends = np.where(np.isinf(domain), hull + width * reach * [-1, 1], domain)
        tree = Tree()
        cutter = Cutter(
            np.where(
                np.isinf(domain).any(axis=1), 4 * core + 1e-15 * width[:, 0], np.diff(ends)[:, 0]
            ),
            NARROWEST,
            np.clip(0, *hull.T),
        )
        bounder = SpaceBounder(cloud, tree, ends)
        boxes = _refine_and_audit(bounder, cutter, tree, ends, limit, evaluations // 40)
        heavy = _mass_outside(cloud, boxes, inner) & np.isinf(domain)
        leaks = bounder.leaks(boxes) | heavy
        if not leaks.any():
            break
        if reach[leaks].max() > 1e20 or (reach[heavy] > 10).any():
            corner = np.where(
                leaks.any(axis=1), np.where(leaks[:, 1], ends[:, 1], ends[:, 0]), hull.mean(axis=1)
            )
            raise not_integrable(f"it still has mass at {at(corner)}, as far as probing reaches")
        inner = np.where(leaks, ends, inner)
        reach[leaks] = np.select(
            [reach[leaks] < edge for edge in (1, 10, 100)], [2.0, 16.0, 1e4], 1e30
        )

    if boxes.log_sure_mass > log_sum(boxes.log_volumes) - 9:
        _check_summit(cloud, boxes)
    _widen_fringes(boxes)
    # A box that has shrunk to the last doubles of a face, and still has mass, lies on a pole.
    spent = boxes.high - boxes.low <= 2 * np.maximum(
        np.spacing(np.maximum(-boxes.low, boxes.high)), NARROWEST
    )
    on_pole = (spent & ((boxes.low == domain[:, 0]) | (boxes.high == domain[:, 1]))).any(axis=1)
    boxes.lower[on_pole], boxes.upper[on_pole] = -np.inf, np.inf
    return *split_off_poles(
        boxes[boxes.upper > -np.inf], lambda x: cloud.evaluate(x)[1], NARROWEST
    ), tree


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
        if share > 0.5 and bounder.leaks(boxes).any():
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
    summit = boxes[boxes.upper.argmax(keepdims=True)]
    radii = 30 * 10.0 ** np.arange(4)[:, None, None]
    points = summit.at(0.5 + radii * (scatter(256, boxes.ndim) - 0.5))
    logs = cloud.evaluate(points.reshape(-1, boxes.ndim))[1].reshape(len(radii), -1)
    growth = np.diff(np.median(logs, axis=1)) / np.log(10) + boxes.ndim
    if np.ptp(growth) < 0.05 and growth.max() < 0.03:
        raise not_integrable(f"it grows too fast toward {at(summit.at(0.5))}")


def _mass_outside(cloud: Cloud, boxes: Boxes, inner: Array) -> Array:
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
