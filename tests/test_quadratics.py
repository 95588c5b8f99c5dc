"""Completed squares keep the real value where doubles lose it, and make no cancellation."""

import numpy as np
import pytest
from mpmath import mp, mpf

from pbrandom._density.bounding.program import Program
from pbrandom._density.graph import Pool
from pbrandom._density.rewriting.quadratics import with_squares_completed

FAR = 2.0**26

# Each formula, and a point at which it cancels or overflows as written.
CASES = {
    "like terms": (lambda x, y: (x + y) - x, (1e20, 3)),
    "a quotient": (lambda x, y: (4 * x + y) / 4 - x, (1e20, 3)),
    "multiplied out": (lambda x, y: (x + 1) * (x - 1) - x**2 + y, (1e200, 3)),
    "one square": (lambda x, y: x * x - 2 * FAR * x + FAR**2, (FAR + 0.1, 0)),
    "a negative square": (lambda x, y: 2 * FAR * x - x * x - FAR**2 - 1, (FAR + 0.1, 0)),
    "coupled": (lambda x, y: x * x - 2 * x * y + (1 + 2.0**-40) * y * y, (FAR + 0.1, FAR)),
    "coupled, off centre": (
        lambda x, y: x * x + x * y + y * y - 3 * FAR * (x + y) + 3 * FAR**2,
        (FAR + 0.1, FAR - 0.3),
    ),
    "two groups": (lambda x, y: x * x - 2 * FAR * x + FAR**2 - y * y, (FAR + 0.1, 0.3)),
    "within a power": (lambda x, y: (x * x - 2 * FAR * x + FAR**2) ** 3, (FAR + 0.1, 0)),
}
MISSES = {
    "each atom once": lambda x, y: (x - 3) ** 2 + y,
    "indefinite": lambda x, y: x * x + 3 * x * y + y * y,
    "singular": lambda x, y: x * x + 2 * x * y + y * y,
    "a cubic": lambda x, y: x**2 * x + y,
    "a large new constant": lambda x, y: x * x - 1e6 * x,
    "a new constant under a log": lambda x, y: (x * x - 2 * x).to("log"),
    "a coefficient past the doubles": lambda x, y: 1e200 * (1e200 * x + y) + x,
}


def built(formula):
    pool = Pool()
    return formula(pool.variable(0), pool.variable(1))


@mp.workdps(500)
def is_true(node, formula, point):
    value = Program(node).values(np.array([point], float)).item()
    return value == pytest.approx(float(formula(*map(mpf, point))), rel=1e-9, abs=0)


@pytest.mark.parametrize(("formula", "hard"), CASES.values(), ids=CASES)
def test_it_keeps_the_value(formula, hard):
    root = built(formula)
    assert not is_true(root, formula, hard)
    for point in hard, *np.random.default_rng(0).normal(size=(4, 2)):
        assert is_true(with_squares_completed(root), formula, point)


@pytest.mark.parametrize("formula", MISSES.values(), ids=MISSES)
def test_it_leaves_a_near_miss_alone(formula):
    root = built(formula)
    assert with_squares_completed(root) is root


def test_a_definite_form_is_bounded_away_from_zero():
    root = built(lambda x, y: x * x - 1.8 * x * y + y * y)
    box = np.array([[10.0, -100]]), np.array([[100.0, 100]])
    before, after = (Program(n).bounds(*box)[0].min() for n in (root, with_squares_completed(root)))
    assert before < 0 < after


def test_the_residue_of_a_rounded_constant_does_not_rule_a_tail():
    root = with_squares_completed(built(lambda x, y: 0.1 * x * 10 - x + y))
    assert root is root.pool.variable(1)
