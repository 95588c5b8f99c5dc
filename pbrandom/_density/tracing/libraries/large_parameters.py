"""Quick probability mass functions for the distributions that SciPy computes slowly.

Each call of SciPy's `hypergeom.pmf` takes time in proportion to the population: minutes for 1e12.
Set-up makes thousands of calls. So when such a distribution is passed as the density, the formula
takes its place, and SciPy is not called at all. The tests compare the two at smaller parameters.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ...._native import Array
from ..indexing import look_up
from .discrete import DISCRETE
from .families import LARGE, pick
from .laws import methods_of, of_family

MANY_TRIALS = 100  # tunes speed: SciPy's `poisson_binom` takes 2 ms a call here

# For each distribution, the place of the shape that SciPy's time grows with.
_COSTLY_SHAPES = {"hypergeom": 0, "nchypergeom_fisher": 0, "zipfian": 1}


def quick_logpmf(name: str, shapes: Any, loc: Any) -> Callable[..., Any] | None:
    """Return a `logpmf` that ignores any further arguments, or None if SciPy's is quick enough."""
    if name == "poisson_binom" and len(shapes) > MANY_TRIALS:
        return partial(_from_table, _poisson_binomial(np.ravel(shapes)), int(loc))
    if name in _COSTLY_SHAPES and shapes[_COSTLY_SHAPES[name]] > LARGE:
        return partial(_from_formula, name, tuple(map(float, shapes)), loc)
    return None


def _from_formula(name: str, shapes: tuple[float, ...], loc: Any, k: Any, *_: Any) -> Any:
    return methods_of(of_family(DISCRETE[name], shapes, loc, is_discrete=True))["logpmf"](k)


def _from_table(logs: Array, first: int, k: Any, *_: Any) -> Any:
    index = np.clip(k - first, 0, len(logs) - 1)
    return pick(np.floor(index) == k - first, look_up(logs, [index]), -math.inf)


@np.errstate(divide="ignore")
def _poisson_binomial(chances: Array) -> Array:
    """Return the log probability of each number of successes, adding one trial at a time."""
    logs = np.r_[0.0, np.full(len(chances), -math.inf)]
    for count, chance in enumerate(chances, 1):
        successes = logs[:count] + np.log(chance)
        logs[:count] += np.log1p(-chance)
        logs[1 : count + 1] = np.logaddexp(logs[1 : count + 1], successes)
    return logs  # type: ignore[no-any-return]
