"""Each rule alone: the forms are true with it, are not without it, and a near miss is untouched."""

from collections.abc import Callable
from itertools import chain
from typing import NamedTuple

import numpy as np
import pytest
from mpmath import mp, mpf

from pbrandom._density.bounding.program import Program
from pbrandom._density.graph import Pool
from pbrandom._density.rewriting import log_forms as rules
from pbrandom._density.rewriting.logarithms import in_logarithms

WIDE, NARROW = (-2000, 2000), (1, 2)
DATA = [1.0, 2.0, -0.5]


class Case(NamedTuple):
    form: str  # the one that the rule saves
    formula: Callable
    true: Callable
    hard: float  # where that form fails without the rule
    miss: Callable | None = None  # on a narrow box; by default, the formula itself


def exp(x):
    return x.to("exp")


def over_data(op, term):
    return lambda x: term(x, x.pool.column(DATA)).to(op, numbers=(len(DATA),))


CASES = {
    rules.of_exp: Case("log", exp, mp.exp, 1000),
    rules.of_negative: Case("log", lambda x: -(x * exp(x)), lambda x: -x * mp.exp(x), 1000),
    rules.of_absolute: Case("log", lambda x: abs(x * exp(x)), lambda x: abs(x * mp.exp(x)), -1000),
    rules.of_product: Case(
        "log", lambda x: x / exp(x), lambda x: x / mp.exp(x), -1000, lambda x: x / (1 + x)
    ),
    rules.of_power: Case(
        "log", lambda x: (x * exp(x)) ** 3, lambda x: (x * mp.exp(x)) ** 3, -1000, lambda x: x**3
    ),
    rules.of_sum: Case("log", lambda x: 3 - exp(x), lambda x: 3 - mp.exp(x), 1000),
    rules.of_total: Case(
        "log",
        over_data("total", lambda x, d: exp(d * x)),
        lambda x: sum(mp.exp(d * x) for d in DATA),
        1000,
    ),
    rules.of_mixed_total: Case(
        "log",
        over_data("total", lambda x, d: d * exp(d * x)),
        lambda x: sum(d * mp.exp(d * x) for d in DATA),
        -1900,
    ),
    rules.of_row_product: Case(
        "log",
        over_data("product", lambda x, d: d * exp(d * x)),
        lambda x: mp.fprod(d * mp.exp(d * x) for d in DATA),
        1000,
        over_data("product", lambda x, d: 3 + x * d),
    ),
    rules.of_greatest: Case(
        "log",
        over_data("greatest", lambda x, d: exp(d * x)),
        lambda x: max(mp.exp(d * x) for d in DATA),
        1000,
    ),
    rules.of_choice: Case(
        "log",
        lambda x: (x > 1).to("where", -exp(x), x),
        lambda x: -mp.exp(x) if x > 1 else x,
        1000,
    ),
    rules.of_extreme: Case(
        "log",
        lambda x: exp(x).to("minimum", exp(-x)),
        lambda x: mp.exp(-abs(x)),
        1000,
    ),
    rules.of_positive_part: Case(
        "log",
        lambda x: (x * exp(x)).to("maximum", 0),
        lambda x: max(x * mp.exp(x), 0),
        1000,
        lambda x: (x - 1.5).to("maximum", 0),
    ),
    rules.of_overflowing_function: Case("log", lambda x: x.to("sinh"), mp.sinh, -1000),
    rules.of_tiny_argument: Case(
        "log", lambda x: exp(x).to("arctan"), lambda x: mp.atan(mp.exp(x)), -1000
    ),
    rules.of_new_value: Case(
        "log", lambda x: (2 + exp(x)).to("log"), lambda x: mp.log(2 + mp.exp(x)), 1000
    ),
    rules.of_log1p: Case("log", lambda x: exp(x).to("log1p"), lambda x: mp.log1p(mp.exp(x)), 1000),
    rules.value_of_log: Case(
        "value", lambda x: (2 + exp(x)).to("log"), lambda x: mp.log(2 + mp.exp(x)), 1000
    ),
    rules.value_of_log1p: Case(
        "value", lambda x: exp(x).to("log1p"), lambda x: mp.log1p(mp.exp(x)), 1000
    ),
    rules.value_of_comparison: Case(
        "value", lambda x: exp(x) < exp(2 * x - 1.5), lambda x: mpf(x > 1.5), 1000
    ),
    rules.value_of_product: Case(
        "value", lambda x: exp(x) * -exp(1 - x), lambda x: -mp.exp(1), 1000
    ),
    rules.value_of_root: Case("value", lambda x: exp(x) ** 0.25, lambda x: mp.exp(x / 4), 1000),
    rules.value_of_sum: Case(
        "value",
        lambda x: exp(x) - exp(x - 0.25),
        lambda x: mp.exp(x) - mp.exp(x - 0.25),
        710.5,
    ),
    rules.value_of_total: Case(
        "value",
        over_data("total", lambda x, d: d * exp(x - 2 * d)),
        lambda x: sum(d * mp.exp(x - 2 * d) for d in DATA),
        709,
    ),
}
EASY = [-3, 0.5, 2]
# These apply to every node of their op, so they have no near miss.
ALWAYS = {rules.of_exp, rules.of_negative, rules.of_absolute, rules.of_choice}
ALWAYS |= {rules.of_new_value, rules.of_log1p, rules.value_of_log}

each_rule = pytest.mark.parametrize("rule", CASES, ids=lambda rule: rule.__name__)


@np.errstate(all="ignore")
def forms_of(root, box):
    return in_logarithms(root, *np.array(box, float)[:, None], 1e-300)[root]


def forms_without(rule, root, box, monkeypatch):
    others = [other for other in rules.RULES[root.op] if other is not rule]
    with monkeypatch.context() as patch:
        patch.setitem(rules.RULES, root.op, others)
        return forms_of(root, box)


@mp.workdps(50)
def is_true(forms, form, true, x):
    exact = true(mpf(x))
    expected = {"value": exact, "log": mp.log(abs(exact)), "sign": mp.sign(exact)}[form]
    found = Program(getattr(forms, form)).values(np.array([[x]], float)).item()
    return found == pytest.approx(float(expected), rel=1e-11, abs=1e-14)


def test_every_rule_has_a_case():
    assert set(CASES) == set(chain(*rules.RULES.values()))


@each_rule
def test_it_keeps_the_value(rule):
    form, formula, true, hard, _ = CASES[rule]
    forms = forms_of(formula(Pool().variable(0)), WIDE)
    for x in hard, *EASY:
        assert is_true(forms, form, true, x)
        assert true(mpf(x)) == 0 or is_true(forms, "sign", true, x)


@each_rule
def test_doubles_fail_without_it(rule, monkeypatch):
    form, formula, true, hard, _ = CASES[rule]
    forms = forms_without(rule, formula(Pool().variable(0)), WIDE, monkeypatch)
    assert not is_true(forms, form, true, hard)


@pytest.mark.parametrize("rule", [r for r in CASES if r not in ALWAYS], ids=lambda r: r.__name__)
def test_it_leaves_a_near_miss_alone(rule, monkeypatch):
    root = (CASES[rule].miss or CASES[rule].formula)(Pool().variable(0))
    assert forms_of(root, NARROW) == forms_without(rule, root, NARROW, monkeypatch)
