"""Moving the origin keeps a formula's value, and keeps its digits however near the origin."""

import numpy as np
import pytest
from mpmath import mp, mpf

from pbrandom._density.bounding.program import Program
from pbrandom._density.graph import Numbers, Pool
from pbrandom._density.rewriting.centring import centred


class Nodes:
    """The functions of mpmath, on nodes."""

    def __getattr__(self, name):
        op = {"acos": "arccos", "acosh": "arccosh", "atanh": "arctanh", "nint": "rint"}.get(
            name, name
        )
        return lambda x, *others: x.to(op, *others)


class Exact:
    maximum, minimum, remainder = max, min, mp.fmod
    where = staticmethod(lambda condition, a, b: a if condition else b)

    def __getattr__(self, name):
        return getattr(mp, name)


# Each is zero or infinite at its origin. y is an axis that is not moved.
RULES = {
    "add": (lambda m, x, y: (x + 2) - 3, 1),
    "guard": (lambda m, x, y: 1 - x + 1e-150, 1),
    "multiply": (lambda m, x, y: x * (x + 1) * 3 - 18, 2),
    "divide": (lambda m, x, y: (x + 1) / (x * 4) - 0.5, 1),
    "square": (lambda m, x, y: 9 - x**2, -3),
    "odd power": (lambda m, x, y: x**5 + 32, -2),
    "root": (lambda m, x, y: x**0.5 - 2, 4),
    "varying power": (lambda m, x, y: 1 - x**y, 1),
    "exp": (lambda m, x, y: m.exp(x - 2) - x + 1 + (x - 2) * 3, 2),
    "expm1": (lambda m, x, y: m.expm1(x - 2), 2),
    "log": (lambda m, x, y: m.log(x * x), 1),
    "log1p": (lambda m, x, y: m.log1p(-x / 2 + abs(x - 2)), 2),
    "sin": (lambda m, x, y: m.sin(x - 1) * y, 1),
    "cos": (lambda m, x, y: 1 - m.cos(x - 1), 1),
    "tan": (lambda m, x, y: m.tan(2 - x), 2),
    "arccos": (lambda m, x, y: m.acos(1 - abs(x - 1)), 1),
    "arccosh": (lambda m, x, y: m.acosh(1 + abs(x - 1)), 1),
    "arctanh": (lambda m, x, y: m.atanh(1 - abs(x - 1)), 1),
    "absolute": (lambda m, x, y: abs(x) - 1, -1),
    "maximum": (lambda m, x, y: m.maximum(x, 2 - x) - 1, 1),
    "minimum": (lambda m, x, y: m.minimum(x, 7) - 1, 1),
    "where": (lambda m, x, y: m.where(x < 1, x, 3 * x - 2) - 1, 1),
    "floor": (lambda m, x, y: x - m.floor(x), 3),
    "rint": (lambda m, x, y: x - m.nint(x), 3),
    "remainder": (lambda m, x, y: m.remainder(x, 1.5), 3),
    "far along the other axis": (lambda m, x, y: m.exp(-99 * x * y) - m.exp(-198 * x * y), 1),
}
STEPS = np.r_[0.2, 1e-3, 1e-17, 1e-40, 1e-100]


def values(formula, origin, steps):
    pool = Pool()
    root = centred(formula(Nodes(), pool.variable(0), pool.variable(1)), np.array([origin, np.nan]))
    return Program(root).values(np.column_stack([steps, np.full(len(steps), 0.75)]))[0]


@pytest.mark.parametrize(("formula", "origin"), RULES.values(), ids=RULES)
@mp.workdps(400)
def test_each_rule_keeps_every_digit(formula, origin):
    steps = np.r_[STEPS, -STEPS]
    true = [float(formula(Exact(), origin + mpf(t), mpf(0.75))) for t in steps]
    np.testing.assert_allclose(values(formula, origin, steps), true, rtol=1e-12)


@pytest.mark.parametrize(
    ("formula", "origin", "slope"),
    [
        (lambda m, x, y: m.sin(x), np.pi, -1),
        (lambda m, x, y: m.cos(3 * x), np.pi / 2, 3),
        (lambda m, x, y: x * x - 0.09, 0.3, 0.6),
        (lambda m, x, y: m.exp(x) - 2, np.log(2), 2),
        (lambda m, x, y: m.log(x) - 1, np.e, 1 / np.e),
        (lambda m, x, y: x - 0.1 - 0.7, 0.1 + 0.7, 1),
        (lambda m, x, y: x.to("interp", numbers=Numbers([0, 0.3, 1, -3, 0, 7])), 0.3, 10),
    ],
)
def test_a_zero_that_only_rounding_displaces_is_put_at_the_origin(formula, origin, slope):
    np.testing.assert_allclose(values(formula, origin, STEPS[2:]), slope * STEPS[2:], rtol=1e-12)


def test_a_zero_one_double_away_stays_there():
    assert values(lambda m, x, y: np.nextafter(1, 2) - x, 1, [0]) == 2.0**-52
