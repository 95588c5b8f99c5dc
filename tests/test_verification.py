"""The check alone: it finds a graph that is wrong in one small place, and excuses the doubles."""

import math

import numpy as np
import pytest
from cases import HALF, UNIT
from numpy import exp, inf, log, nan, sqrt
from scipy import special

from pbrandom._density.function import Function
from pbrandom._density.intake.domain import contains, ordinary_points
from pbrandom._density.tracing.verification import MOST_CALLS, traced, verify
from pbrandom._errors import NoProofError

LINE = (-inf, inf)
DATA = np.random.default_rng(1).normal(size=400)
SPREAD = DATA.var() * len(DATA)


@np.errstate(all="ignore")
def check(density, domain, formula=None, *, logs=False, points=()):
    """Hold `density` against the graph of `formula`. Gives the points at which it was called."""
    domain, calls = np.array(domain, float).reshape(-1, 2), []
    examples = ordinary_points(domain, 32)

    def watched(*x):
        calls.extend(np.column_stack(x).tolist())
        return density(*x)

    tracing = traced(Function(formula or density, (), logs, examples), domain)
    given = np.vstack([examples[:12], np.reshape(points, (-1, len(domain)))])
    verify(Function(watched, (), logs, examples), tracing, domain, given)
    assert contains(domain, np.array(calls)).all()
    assert len(calls) < MOST_CALLS + 100
    return calls


BRANCHES = {
    "two tests": (lambda x: 0.3 < x < 0.3 + 1e-9, UNIT),
    "far out": (lambda x: 5e6 < x < 5e6 + 0.01, LINE),
    "tiny units": (lambda x: 3e-34 < x < 4e-34, HALF),
    "at an end": (lambda x: x > 1 - 1e-10, UNIT),
    "fold": (lambda x: abs(x + 77.7) < 1e-7, LINE),
    "dip": (lambda x: x * x - 1.4 * x + 0.49 < 1e-10, UNIT),
    "crest": (lambda x: np.sin(x) > 1 - 1e-10, (0, 3)),
    "flat margin": (lambda x: exp(-(((x - 0.41) / 1e-6) ** 2)) > 0.5, UNIT),
    "step": (lambda x: round(x, 5) == 70, (0, 100)),
    "remainder": (lambda x: x % 1 < 1e-6, (0.5, 3)),
    "domain of a root": (lambda x: np.isfinite(sqrt(1e-12 - (x - 2) ** 2)), HALF),
    "count": (lambda x: np.sum([x < 1.00001, x > 1]) == 2, (0, 2)),
    "among many": (lambda x: np.sum(x > np.linspace(0, 1e-3, 300) + 0.5) == 177, UNIT),
    "likelihood": (lambda m: np.sum((DATA - m) ** 2) < SPREAD + 1e-4, LINE),
    "disc": (lambda x, y: (x - 300) ** 2 + (y + 7) ** 2 < 1e-4, [LINE] * 2),
    "flat disc": (lambda x, y: exp(-1e9 * ((x - 3) ** 2 + (y - 4) ** 2)) > 0.5, [HALF] * 2),
    "strip": (lambda x, y: abs(x - 2 * y - 0.1) < 1e-8, [UNIT] * 2),
    "corner": (lambda x, y, z: x + y + z < 1e-3, [UNIT] * 3),
    "box": (lambda *x: all(0.3 < c < 0.301 for c in x), [UNIT] * 5),
}


@pytest.mark.parametrize(("inside", "domain"), BRANCHES.values(), ids=BRANCHES)
@pytest.mark.parametrize(
    ("logs", "theirs", "ours"),
    [(False, 0, 2), (True, -inf, 2), (True, 2, -inf), (True, nan, 2)],
)
def test_a_wrong_branch_is_found(inside, domain, logs, theirs, ours):
    def with_branch(value):
        return lambda *x: value if inside(*x) else 1.0

    check(with_branch(ours), domain, logs=logs)
    with pytest.raises(NoProofError, match="differs"):
        check(with_branch(theirs), domain, with_branch(ours), logs=logs)


@pytest.mark.parametrize(
    ("density", "formula", "domain"),
    [
        # An edge a little out of place, either way.
        (lambda x: 1 + (x > 0.5002), lambda x: 1 + (x > 0.5), UNIT),
        (lambda x: 1 + (x > 0.4998), lambda x: 1 + (x > 0.5), UNIT),
        (lambda x: np.floor(x + 1e-3), np.floor, (0, 3)),
        # A branch that the graph lacks.
        (lambda x: 0 if x > 1e5 else x**-1.1, lambda x: x**-1.1, (1, inf)),
        (lambda x: 0 if x < 1e-4 else x**-0.9, lambda x: x**-0.9, UNIT),
        # A term that underflows excuses nothing that it does not reach.
        (lambda x: 0.0 if x > 0.5 else 1.0, lambda x: 1 + exp(-2000 * x), (0.4, 1)),
        (lambda x: nan if x > 0.5 else 1.0, lambda x: 1 + exp(-2000 * x), (0.4, 1)),
        # The graph goes on where the function raises, or is NaN where it is not.
        (lambda x: max(0.5, math.sqrt(x)), None, (-1e-6, 1)),
        (lambda x: x * x, lambda x: exp(2 * log(x)), (-1e-6, 1)),
        (lambda x: special.gamma(x) > 0, None, (-1e-6, 1)),
    ],
)
def test_other_differences_are_found(density, formula, domain):
    with pytest.raises(NoProofError, match="differs"):
        check(density, domain, formula)


def test_a_logarithm_near_zero_is_held_to_an_absolute_error():
    check(lambda x: 1e-8 * x + 1e-15, UNIT, lambda x: 1e-8 * x, logs=True)
    with pytest.raises(NoProofError, match="differs"):
        check(lambda x: 1e-8 * x + 1e-8, UNIT, lambda x: 1e-8 * x, logs=True)


def raises_at_underflow(x):
    with np.errstate(all="raise"):
        return exp(-x * x) + 1 / (1 + x * x)


@pytest.mark.parametrize(
    ("density", "domain", "logs"),
    [
        (lambda x: x**400 * exp(-x), HALF, False),
        (lambda x: math.pow(x, 400) * math.exp(-x), HALF, False),
        (lambda x: np.nan_to_num(x**400 * exp(-x)), HALF, False),
        (lambda x: 1 / (1 + math.exp(x)) + 1 / (1 + x * x), HALF, False),
        (lambda x: math.log(math.exp(-x * x)), (20, 40), True),
        (lambda x: log(special.erfc(x)), (26.5, 27.3), True),
        (lambda x: log(special.ndtr(-x)), (37, 39), True),
        (lambda x: log(1 - special.erf(x)), (5, 9), True),
        (lambda x: 1 / np.cosh(x) * exp(x / 2), (700, 720), False),
        (lambda x: special.gamma(x) / special.gamma(x + 2), (100, 200), False),
        (lambda x: (1 - np.cos(x)) / x**2, (0, 1e-7), False),
        (lambda x, y: (x > y) / np.hypot(x, y) ** 1.5, [LINE] * 2, False),
        (lambda x: np.nan_to_num(x * log(x)), UNIT, True),
        (lambda x: np.where(np.isfinite(1 / x), np.sin(x) / x, 1), (0, 3), False),
        (raises_at_underflow, LINE, False),
    ],
)
def test_the_doubles_are_excused(density, domain, logs):
    check(density, domain, logs=logs, points=np.reshape(domain, (-1, 2))[:, 0].clip(-1, None))


def test_the_calls_are_the_same_each_time_and_few():
    def density(x, y):
        return np.sum(np.maximum(DATA * x, y))

    assert check(density, [LINE] * 2) == check(density, [LINE] * 2)
    assert len(check(lambda x: exp(-x * x), LINE)) < 100
