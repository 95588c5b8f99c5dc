"""Rolling like terms into a fold, and unrolling it, keep the real value."""

from functools import reduce

import numpy as np
import pytest
from mpmath import mp, mpf

from pbrandom._density.bounding.program import Program
from pbrandom._density.graph import Pool, in_order
from pbrandom._density.rewriting.rolling import FEWEST_TERMS, FOLDS, rolled, unrolled

CENTRES = np.random.default_rng(0).uniform(2, 3, FEWEST_TERMS).tolist()
TRUE = {
    "add": mp.fsum,
    "multiply": mp.fprod,
    "maximum": max,
    "logaddexp": lambda terms: mp.log(mp.fsum(map(mp.exp, terms))),
}
POINTS = [-1.0, 2.5, 1000.0]  # at the last, the exp of a term overflows

each_fold = pytest.mark.parametrize("op", FOLDS)


def terms_of(x):
    return [(x - centre) ** 2 for centre in CENTRES]


def joined(op, terms):
    return reduce(lambda a, b: a.to(op, b), terms)


@mp.workdps(50)
def assert_true(node, op, terms=terms_of):
    expected = [float(TRUE[op](terms(mpf(x)))) for x in POINTS]
    assert Program(node).values(np.c_[POINTS])[0] == pytest.approx(expected, rel=1e-13, abs=0)


def test_every_fold_has_a_case():
    assert set(TRUE) == set(FOLDS)


@each_fold
def test_like_terms_are_rolled(op):
    [root] = rolled(joined(op, terms_of(Pool().variable(0))))
    assert (root.op, root.args[0].rows) == (FOLDS[op], len(CENTRES))
    assert_true(root, op)


@each_fold
def test_an_unlike_term_is_kept_beside_them(op):
    def terms(x):
        return [*terms_of(x), (x - 4) ** 4]

    [root] = rolled(joined(op, terms(Pool().variable(0))))
    assert {arg.op for arg in root.args} == {FOLDS[op], "power"}
    assert_true(root, op, terms)


@each_fold
def test_one_term_too_few_is_left_alone(op):
    root = joined(op, terms_of(Pool().variable(0))[1:])
    assert rolled(root) == [root]


def test_terms_on_different_axes_are_not_alike():
    pool = Pool()
    root = joined("add", [(pool.variable(i % 2) - c) ** 2 for i, c in enumerate(CENTRES)])
    assert not any(node.rows for node in in_order(*rolled(root)))


@each_fold
def test_a_fold_is_unrolled_only_if_there_is_room(op):
    pool = Pool()
    fold = ((pool.variable(0) - pool.column(CENTRES)) ** 2).to(FOLDS[op], numbers=(len(CENTRES),))
    needed = sum(node.rows for node in in_order(fold))
    assert unrolled(fold, needed - 1) is fold
    root = unrolled(fold, needed)
    assert not any(node.rows for node in in_order(root))
    assert_true(root, op)
