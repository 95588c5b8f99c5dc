"""Each rule alone: it keeps the real value where doubles lose it, and leaves a near miss alone."""

from collections.abc import Callable
from itertools import chain
from typing import NamedTuple

import numpy as np
import pytest
from mpmath import mp, mpf

from pbrandom._density.bounding.program import Program
from pbrandom._density.graph import Pool
from pbrandom._density.rewriting import cancellation as rules


class Case(NamedTuple):
    formula: Callable
    true: Callable
    hard: list[float]  # where the formula as written fails in doubles
    misses: list[Callable]


def gammainc(a, x):
    return x.pool.apply("gammainc", a, x)


def of(op):
    return lambda x: x.to(op)


exp, erf, tanh, ndtr, expit, log = map(of, ["exp", "erf", "tanh", "ndtr", "expit", "log"])

CASES = {
    rules.complement_of_mirrored: Case(ndtr, lambda x: 1 - mp.ncdf(x), [12], [exp]),
    rules.complement_of_tail: Case(
        lambda x: gammainc(1, x * x), lambda x: mp.exp(-x * x), [12], [exp, ndtr]
    ),
    rules.complement_of_choice: Case(
        lambda x: (x < 0).to("where", exp(-abs(x)) / 2, 1 - exp(-abs(x)) / 2),
        lambda x: 1 - mp.exp(x) / 2 if x < 0 else mp.exp(-x) / 2,
        [50],
        [lambda x: (x < 0).to("where", exp(x), 2 - exp(x))],
    ),
    rules.difference_of_tails: Case(
        lambda x: gammainc(1, x * x) - gammainc(2, x * x),
        lambda x: x * x * mp.exp(-x * x),
        [12],
        [lambda x: gammainc(1, x) - exp(x), lambda x: gammainc(1, x) + gammainc(2, x)],
    ),
    rules.complement_of_exp: Case(exp, lambda x: 1 - mp.exp(x), [1e-20], [log]),
    rules.complement_of_tanh_squared: Case(
        lambda x: tanh(x) ** 2,
        lambda x: 1 - mp.tanh(x) ** 2,
        [-30, 30],
        [lambda x: tanh(x) ** 3, lambda x: erf(x) ** 2],
    ),
    rules.complement_of_share: Case(
        lambda x: exp(x) / (x * x + exp(x)),
        lambda x: x * x / (x * x + mp.exp(x)),
        [60],
        [lambda x: exp(x) / (x * x - exp(x)), lambda x: exp(x) / (x + 1)],
    ),
    rules.complement_from_table: Case(
        of("cos"), lambda x: 1 - mp.cos(x), [1e-10], [of("sin"), lambda x: x]
    ),
    rules.constant_minus: Case(
        lambda x: 0.5 - erf(x) / 2,
        lambda x: (1 - mp.erf(x)) / 2,
        [9],
        [lambda x: 1 - erf(x) / 2, lambda x: 1 - log(x), lambda x: x - erf(x)],
    ),
    rules.constant_plus_sigmoid: Case(
        lambda x: 3 + 3 * tanh(x),
        lambda x: 3 + 3 * mp.tanh(x),
        [-30],
        [lambda x: 3 + 2 * tanh(x), lambda x: 1 + x.to("cos")],
    ),
    rules.difference_of_mirrored: Case(
        lambda x: 2 * ndtr(x + 1) - 2 * ndtr(x),
        lambda x: 2 * (mp.ncdf(x + 1) - mp.ncdf(x)),
        [12],
        [lambda x: ndtr(x + 1) - expit(x), lambda x: ndtr(x + 1) - 2 * ndtr(x)],
    ),
    rules.difference_of_sigmoids: Case(
        lambda x: 2 * erf(x + 1) - 2 * erf(x),
        lambda x: 2 * (mp.erf(x + 1) - mp.erf(x)),
        [-9, 9],
        [lambda x: erf(x + 1) - tanh(x), lambda x: erf(x + 1) + erf(x), lambda x: log(x) - log(-x)],
    ),
    rules.product_as_square: Case(
        lambda x: (1e305 * x) * (x / -1e300),
        lambda x: -1e5 * x * x,
        [1e10],
        [lambda x: x * (x + 1), lambda x: (1e200 * x) * (1e200 * x)],
    ),
    rules.rising_logistic: Case(
        lambda x: exp(x) / (1 + exp(x)),
        lambda x: mp.exp(x) / (1 + mp.exp(x)),
        [800],
        [lambda x: exp(x) / (1 + exp(-x)), lambda x: exp(x) / (2 + exp(x))],
    ),
    rules.falling_logistic: Case(
        lambda x: 3 / (1 + exp(x)),
        lambda x: 3 / (1 + mp.exp(x)),
        [710],
        [lambda x: x / (1 + exp(x)), lambda x: 3 / (1 + log(x))],
    ),
    rules.reciprocal_logistic: Case(
        lambda x: (1 + exp(x)) ** -1,
        lambda x: 1 / (1 + mp.exp(x)),
        [710],
        [lambda x: (1 + exp(x)) ** -2, lambda x: (2 + exp(x)) ** -1],
    ),
    rules.log_of_one_plus: Case(
        lambda x: log(1 + x * x), lambda x: mp.log(1 + x * x), [1e-10], [lambda x: log(2 + x)]
    ),
    rules.log_of_one_minus_exp: Case(
        lambda x: log(-(-x * x).to("expm1")),
        lambda x: mp.log(1 - mp.exp(-x * x)),
        [8],
        [lambda x: log(x.to("expm1")), lambda x: log(-exp(x))],
    ),
}
EASY = [-12, -0.75, 1e-9, 0.5, 2]

each_rule = pytest.mark.parametrize("rule", CASES, ids=lambda rule: rule.__name__)


def built(formula):
    return formula(Pool().variable(0))


def as_written(rule):
    node = built(CASES[rule].formula)
    return 1 - node if rule in rules.COMPLEMENTS else node


@mp.workdps(400)
def is_true(node, true, x):
    value = Program(node).values(np.array([[x]], float)).item()
    return value == pytest.approx(float(true(mpf(x))), rel=1e-12, abs=0)


def test_every_rule_has_a_case_and_an_identity():
    assert set(CASES) == set(chain(rules.COMPLEMENTS, *rules.RULES.values()))
    assert all(" = " in rule.__doc__ for rule in CASES)


@each_rule
def test_it_keeps_the_value(rule):
    formula, true, hard, _ = CASES[rule]
    assert [x for x in hard + EASY if not is_true(rule(built(formula)), true, x)] == []


@each_rule
def test_the_whole_rewrite_reaches_it_and_needs_to(rule):
    node, (_, true, hard, _) = as_written(rule), CASES[rule]
    for x in hard:
        assert not is_true(node, true, x)
        assert is_true(rules.without_cancellation(node), true, x)


@each_rule
def test_it_leaves_a_near_miss_alone(rule):
    assert all(rule(built(miss)) is None for miss in CASES[rule].misses)


@pytest.mark.parametrize("size", [1e200, 1e-200])
def test_factors_past_the_doubles_are_not_taken_for_equal(size):
    node = built(lambda x: size * (size * erf(x + 1)) - size * (3 * size * erf(x)))
    assert rules.without_cancellation(node) is node
