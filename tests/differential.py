"""Compares the formula that a function traces to with the function itself, number by number.

A coordinate is always finite. So NaN and the infinities reach the function as they would a user's:
as constants that a test on the coordinate selects. That also tells the tracer that ties and zeros
may hold over a region, so it cannot excuse them as lone points.
"""

import itertools
import types
import warnings

import numpy as np
from numpy import inf, nan

from pbrandom._density.bounding.program import Program
from pbrandom._density.formula import formula_on
from pbrandom._density.graph import Pool
from pbrandom._density.tracing.verification import traced, unmarked
from pbrandom._errors import NoProofError

VALUES = [nan, inf, -inf, 0.0, 1.0, -1.0, 2.0, -3.0, 0.5, -0.5, 2.5, 0.3, 40.7, 1e-100, -1e100]
CODES = 7001.0, 7002.0, 7003.0  # the coordinates that stand for NaN, inf and -inf
ABSENT = -7777.0  # in place of a number that a result is too short to have


def grid(*axes):
    return np.array(list(itertools.product(*axes)), float)


def sample(ndim, count=60, values=VALUES):
    """Return seeded points. Half have few distinct values, all finite, so that they tie."""
    rng = np.random.default_rng(0)
    ties = rng.choice([0.0, 1, -1, 2.5, 0.3], (count // 2, ndim))
    return np.vstack([rng.choice(values, (count // 2, ndim)), ties])


def _decoded(x):
    for code, value in zip(CODES, (nan, inf, -inf), strict=True):
        x = np.where(x == code, value, x)
    return x[()]


def _encoded(points):
    return np.select([np.isnan(points), points == inf, points == -inf], CODES, points)


def is_sequence(result):
    """Return whether it is a list or a tuple. `isinstance` would make every comparison a branch."""
    return not hasattr(result, "shape") and hasattr(result, "count")


def _numbers(result):
    """Return a result's shape, whether it holds booleans, and its elements."""
    if is_sequence(result):
        return [number for part in result for number in _numbers(part)]
    array = np.asarray(result)
    return [array.ndim, *array.shape, array.dtype == bool, *np.ravel(array)]


class Comparison:
    """Traces `function`, or raises NoProofError.

    Its last `parameters` arguments are traced as a Family's are, and are never NaN. Those at the
    places in `integers` are Python's ints. With `rewritten`, the formula is the one that is drawn
    from, in which steps that cancel or overflow have been replaced.
    """

    def __init__(self, function, ndim, *, parameters=0, integers=(), rewritten=False):
        self._function, self._integers = function, integers
        self._coded = [i for i in range(ndim - parameters) if i not in integers]
        coded = self._coded

        def one_number(place, *point):
            point = [_decoded(x) if i in coded else x for i, x in enumerate(point)]
            chosen = ABSENT
            for i, number in enumerate(_numbers(function(*point))):
                chosen = np.where(place == i, number + 0.0, chosen)
            return chosen

        whole = np.array([True, *(i in integers for i in range(ndim))])
        call = {"function": one_number, "args": (), "form": "coordinates"}
        source = types.SimpleNamespace(**call, ndim=ndim + 1, parameters=parameters, whole=whole)
        domain = np.where(whole[:, None], [-1e4, 1e4], [-inf, inf])
        graph = unmarked(traced(source, domain).graph)
        self._program = Program(Pool().unpack(graph))
        if rewritten:
            self._program = formula_on(domain, graph, whole=whole).program

    def values(self, points):
        """Return the formula's numbers and the function's, with a row for each point.

        The function's row is None where it raises.
        """
        theirs = [self._called(point) for point in points]
        count = max(len(row or ()) for row in theirs) + 1
        theirs = [row and row + [ABSENT] * (count - len(row)) for row in theirs]
        return self.of_formula(points, count), theirs

    def of_formula(self, points, count):
        points = np.array(points, float)
        points[:, self._coded] = _encoded(points[:, self._coded])
        rows = np.c_[np.tile(np.arange(count), len(points)), np.repeat(points, count, axis=0)]
        return self._program.values_by_numpy(rows)[0].reshape(-1, count)

    def _called(self, point):
        point = [int(x) if i in self._integers else x for i, x in enumerate(point)]
        try:
            with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
                return [float(x) for x in _numbers(self._function(*point))]
        except (ArithmeticError, ValueError, IndexError):
            return None


def differences(function, points, *, rtol=1e-9, atol=1e-13, excused=None, **options):
    """Return (point, formula's number, function's number) for each point at which they differ.

    Points at which the function raises are left out, and so are those that `excused` is true of.
    It takes the same three values.
    """
    points, found = np.asarray(points, float), []
    ours, theirs = Comparison(function, points.shape[1], **options).values(points)
    assert any(theirs), "the function raises at every point"
    for point, own, other in zip(points, ours, theirs, strict=True):
        unlike = np.flatnonzero(~np.isclose(own, other, rtol, atol, True)) if other else []
        cases = [(point.tolist(), float(own[i]), other[i]) for i in unlike]
        found += [case for case in cases if not (excused and excused(*case))][:1]
    return found


def is_nan_at_infinity(point, ours, theirs):
    """Excuse a NaN that comes of an infinite argument, as inf - inf does, on either side.

    A formula that is NaN proves nothing. A function that is NaN has no value for it to get wrong.
    """
    return np.isinf(point).any() and np.isnan([ours, theirs]).any()


def ends_the_trace(function, ndim, **options):
    """Return whether the function has no formula, though it has values."""
    try:
        Comparison(function, ndim, **options)
    except NoProofError:
        with warnings.catch_warnings(action="ignore"):
            function(*np.linspace(0.3, 1.7, ndim))
        return True
    return False
