"""Powers whose exponent is infinite or NaN on some branch."""

import numpy as np
import pytest
from helpers import P_FLOOR, counts_p

from pbrandom import Family
from pbrandom._density.bounding.program import Program
from pbrandom._density.function import Function
from pbrandom._density.graph import Pool
from pbrandom._density.tracing.verification import traced


@pytest.mark.parametrize("exponent", [np.inf, -np.inf, np.nan])
@np.errstate(divide="ignore")
def test_the_formula_gives_what_numpy_gives(exponent):
    points = np.array([[-np.inf, -2, -1, -0.5, 0, 0.5, 1, 2, np.inf, np.nan]]).T
    function = Function(lambda x: x**exponent, (), False, points[1:-2])
    graph = traced(function, np.array([[-np.inf, np.inf]])).graph
    ours = Program(Pool().unpack(graph)).values(points)[0]
    np.testing.assert_array_equal(ours, points[:, 0] ** exponent)


def test_a_power_of_a_power_makes_a_family():
    family = Family(lambda k, q, b: q ** (k**b) - q ** ((k + 1) ** b), (0, None), integer=True)
    counts = np.bincount(family.rvs(0.7, 1.4, size=20_000, random_state=1).clip(0, 6))
    assert counts_p(counts, -np.diff(0.7 ** (np.arange(7) ** 1.4), append=0)) > P_FLOOR
    assert counts_p(counts, -np.diff(0.7 ** (np.arange(7) ** 1.3), append=0)) < P_FLOOR
