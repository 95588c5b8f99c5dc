"""Differences of log-gammas keep their value, and get bounds that a far tail can use."""

import numpy as np
import pytest
from mpmath import mp, mpf

from pbrandom._density.bounding.program import Program
from pbrandom._density.graph import Pool
from pbrandom._density.rewriting.gamma_ratios import with_gamma_ratios

SUMS = {
    "ratio": lambda g, a, b: g(a + 1) - g(a + 3),
    "halves": lambda g, a, b: 7 * (g((a + 1) / 2) - g(a / 2)),
    "counts": lambda g, a, b: g(a + 2) + g(a + 5) + g(a + 0.5) - 3 * g(a),
    "beta": lambda g, a, b: g(a) + g(b) - g(a + b),
    "beta-binomial": lambda g, a, b: g(a + 3) + g(b + 4) - g(a + b + 7) - g(a) - g(b) + g(a + b),
}


@pytest.mark.parametrize("formula", SUMS.values(), ids=SUMS)
@pytest.mark.parametrize("a", [0.01, 3, 1e5, 1e20, 1e200])
@mp.workdps(300)
def test_value_and_bounds(formula, a):
    pool = Pool()
    root = formula(lambda x: x.to("gammaln"), pool.variable(0), pool.variable(1))
    program = Program(with_gamma_ratios(root, np.zeros(2), np.array([1e300, 10])))
    point, true = np.array([[a, 2.5]]), float(formula(mp.loggamma, mpf(a), mpf(2.5)))
    assert program.values(point).item() == pytest.approx(true, abs=1e-11)
    low, high = program.bounds(point, point * [1.01, 1])[0].ravel()
    assert low <= true <= high < low + 0.3
