"""The special primitives: values against mpmath, and then boxes and slopes against those values."""

import functools
import itertools

import numpy as np
import pytest
from mpmath import mp, mpf
from special_truths import PRIMITIVES, either, scales

from pbrandom._density.bounding import intervals as iv
from pbrandom._density.bounding.operations import OPERATIONS
from pbrandom._density.bounding.tape import Tape

POINTS, FAR_POINTS, BOXES, SEED = 80, 20, 10_000, 2

each_primitive = pytest.mark.parametrize("name", PRIMITIVES)


@functools.cache
def tape(name, part, is_fixed=False):
    """With `is_fixed`, the arguments after the first are as columns are: both ends are one slot."""
    entry = OPERATIONS[name]

    def rule(_, low, high):
        if part == "value":
            return [entry.value(*low)]
        box = list(map(iv.Interval, low, high[:1] + low[1:] if is_fixed else high))
        bound = entry.bound(*box)
        results = [bound] if part == "bound" else entry.slopes(bound, *box)
        return [end for result in results for end in result.ends]

    return Tape(rule, 2, entry.arity)


def points_of(name, n, seed):
    return np.column_stack(PRIMITIVES[name][1](np.random.default_rng(seed), n))


def boxes_of(name, n, seed, is_fixed):
    """Boxes from a rounding error wide to endless, with a point in each."""
    rng, points = np.random.default_rng(seed), points_of(name, n, seed)
    low, high = points.copy(), points.copy()
    for axis in range(1 if is_fixed else points.shape[1]):
        x = points[:, axis]
        near = [x * (1 + side * scales(rng, n, (-9, 0), (-2, 0))) for side in (-1, 1)]
        near = [either(rng, x, end, end) for end in near]
        far = [rng.permutation(x), either(rng, 0 * x, np.copysign(np.inf, x), rng.permutation(x))]
        ends = np.where(rng.random(n) < 0.8, near, far)
        low[:, axis], high[:, axis] = np.minimum(ends.min(0), x), np.maximum(ends.max(0), x)
    return low, points, high


@each_primitive
@mp.workdps(50)
def test_a_point_is_enclosed_closely(name):
    points = points_of(name, POINTS, 1)
    truths = np.array([float(PRIMITIVES[name][0](*map(mpf, point))) for point in points])
    [values], (low, high) = (tape(name, part)(points, points) for part in ("value", "bound"))
    assert points[~((low <= truths) & (truths <= high))].tolist() == []
    assert points[~((low <= values) & (values <= high))].tolist() == []
    with np.errstate(all="ignore"):
        assert np.mean(high - low < 1e-7 * (1 + abs(truths))) > 0.8
        assert np.allclose(OPERATIONS[name].value(*points.T), values, 1e-6, 1e-9)


@each_primitive
@pytest.mark.parametrize("is_fixed", [False, True])
def test_a_box_holds_its_points(name, is_fixed):
    low, points, high = boxes_of(name, BOXES, SEED, is_fixed)
    least, greatest = tape(name, "bound", is_fixed)(low, high)
    below, above = tape(name, "bound")(points, points)
    assert np.c_[low, points, high][~((least <= above) & (below <= greatest))][:3].tolist() == []
    assert np.isfinite(greatest - least).mean() > 0.3


@each_primitive
@pytest.mark.parametrize("is_fixed", [False, True])
@np.errstate(all="ignore")
def test_slopes_hold_difference_quotients(name, is_fixed):
    low, points, high = boxes_of(name, BOXES, SEED, is_fixed)
    slopes = tape(name, "slopes", is_fixed)(low, high).reshape(-1, 2, BOXES)
    below, above = tape(name, "bound")(points, points)
    for axis, (least, greatest) in enumerate(slopes[: 1 if is_fixed else None]):
        moved = points.copy()
        moved[:, axis] = np.minimum(high[:, axis], 1e300)
        run, after = moved[:, axis] - points[:, axis], tape(name, "bound")(moved, moved)
        wrong = (run > 0) & ((least * run > after[1] - below) | (greatest * run < after[0] - above))
        assert (axis, np.c_[low, points, high][wrong][:3].tolist()) == (axis, [])
    least, greatest = slopes[0]
    assert np.mean(greatest - least < 0.01 * abs(least)) > 0.01


@each_primitive
def test_no_extreme_argument_spoils_a_bound(name):
    ends = [-np.inf, -1e300, -1, 0, 5e-324, 1e-200, 1, 1e9, 1e17, 1e200, 1.7e308, np.inf]
    points = np.array(list(itertools.product(ends, repeat=OPERATIONS[name].arity)))
    low, high = tape(name, "bound")(points, points)
    assert points[~(low <= high)].tolist() == []


@pytest.mark.parametrize(("name", "truth"), [("bessel_j", mp.besselj), ("bessel_y", mp.bessely)])
@mp.workdps(30)
def test_high_orders_far_out(name, truth):
    """Where SciPy's phase is worst. The recurrence in the order is stable for x > v."""
    rng = np.random.default_rng(SEED)
    for x in 10 ** rng.uniform(3, 6.2, FAR_POINTS):
        first = rng.choice([0, 0.25, 0.5])
        values = [truth(first, x), truth(first + 1, x)]
        for k in range(1, 999):
            values.append(2 * mpf(first + k) / x * values[-1] - values[-2])
        points = np.c_[np.full(1000, x), first + np.arange(1000)]
        (low, high), values = tape(name, "bound")(points, points), np.array(values, float)
        assert points[~((low <= values) & (values <= high) & (high - low < 1e-8))].tolist() == []
