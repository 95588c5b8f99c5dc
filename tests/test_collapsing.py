"""Each rule fires on its pattern, and keeps the sum's value."""

import numpy as np
import pytest

from pbrandom._density.bounding.program import Program
from pbrandom._density.graph import Pool, in_order
from pbrandom._density.rewriting import collapsing

N = 50
RNG = np.random.default_rng(1)
POOL = Pool()
A, B = POOL.variable(0), POOL.variable(1)
Y, X, W, FAR = map(
    POOL.column, [*RNG.normal(size=(2, N)), RNG.uniform(1, 2, N), 1e9 + RNG.random(N)]
)
MASK = POOL.column(RNG.random(N) < 0.5)
LOW, HIGH = np.array([0.5, 0.5]), np.array([2.0, 2.0])
POINTS = RNG.uniform(0.5, 2, (20, 2))

CASES = {
    "split_sum": A * Y + B * X,
    "split_factors": -(Y * A) / (W * B) ** 2,
    "split_rows": MASK.to("where", (W * A).to("log"), Y * B),
    "split_logarithm": ((Y * A).to("exp") * (W * B) ** 1.5 / A).to("log"),
    "sum_of_parameter": A.to("sin") + Y * B,
    "sum_of_shift": W * (A + 1e9 - FAR),
    "sum_of_residuals": X * (FAR - (A + 1e9 + B * W)),
    "sum_of_squares": -(((Y - A - B * X) / (W * A)) ** 2),
    "sum_of_products": (Y - A) * (X - B) ** 3,
}
LEFT_ALONE = {
    "no polynomial": (Y - A).to("cos"),
    "a logarithm of either sign": ((Y - A) * (Y - B)).to("log"),
    "columns that are one": (Y - A * X - B * (2 * X)) ** 2,
    "a perfect fit": (2 * X - A - B * X) ** 2,
    "a missing value": (POOL.column(np.r_[np.nan, np.arange(N - 1)]) - A) ** 2,
}


def test_every_rule_has_a_case():
    assert {rule.__name__ for rule in collapsing._SPLITS + collapsing._SUMS} == set(CASES)


@pytest.mark.parametrize("name", CASES)
def test_rule(name, monkeypatch):
    total = CASES[name].to("total", numbers=(N,))
    short = collapsing.collapsed(total, LOW, HIGH)
    assert not any(node.rows for node in in_order(short))
    ours, theirs = Program(short, total).values(POINTS)
    np.testing.assert_allclose(
        ours, theirs, 1e-12, 1e-5 * (name in ("sum_of_shift", "sum_of_residuals"))
    )

    for rules in "_SPLITS", "_SUMS":
        others = [rule for rule in getattr(collapsing, rules) if rule.__name__ != name]
        monkeypatch.setattr(collapsing, rules, others)
    assert collapsing.collapsed(total, LOW, HIGH) is not short


def test_a_square_far_from_zero_loses_nothing():
    total = ((FAR - A) ** 2).to("total", numbers=(N,))
    ours, theirs = Program(collapsing.collapsed(total, LOW, HIGH), total).values(1e9 + POINTS)
    np.testing.assert_allclose(ours, theirs, 1e-6)


def test_a_product_is_a_sum_of_logarithms():
    product = (A * (-W * B).to("exp")).to("product", numbers=(N,))
    short = collapsing.collapsed(product, LOW, HIGH)
    assert not any(node.rows for node in in_order(short))
    np.testing.assert_allclose(*Program(short, product).values(POINTS), 1e-12)


@pytest.mark.parametrize("body", LEFT_ALONE.values(), ids=LEFT_ALONE)
def test_what_cannot_be_trusted_is_left_alone(body):
    total = body.to("total", numbers=(N,))
    assert collapsing.collapsed(total, LOW, HIGH) is total
