"""Traces a Function, and holds the graph against it."""

from typing import Any

import numpy as np

from .._errors import DensityError, NoProofError, at
from .._native import Array
from .function import Function, agree, quietly
from .graph import Graph, Pool
from .program import Program
from .rebinding import rebound
from .rolling import rolled
from .signatures import FORMS
from .traced_arrays import as_array
from .tracing import Trace, Traced


def traced(function: Function) -> Graph:
    """The function's graph. Raises NoProofError if it has none."""
    trace = Trace()

    def call(coordinates: list[Traced]) -> Any:
        point = np.empty(len(coordinates), object)
        point[:] = coordinates
        return copy(*FORMS[function.form](as_array(point)), *args)

    with quietly():
        copy, args = rebound((function.function, function.args), trace)
        graph = trace.graph(call, function.ndim)
    if trace.adds_tests:
        _check_sum_of_tests(function)
    return graph


def verify(function: Function, graph: Graph, domain: Array, points: Array) -> None:
    """Raise NoProofError unless the graph gives the function's values, to within rounding."""
    theirs = function.one_by_one(points)
    if len(set(theirs.tolist())) == 1 and theirs[0] != 0:
        function.learn_batches(points)  # y / y.sum() is constant at one point, but is not meant so
    program = Program(*rolled(Pool().unpack(graph)))
    # Overflow in the function is not held against it: the graph means the real-number value.
    differ = ~agree(theirs, program.values(points)[0]) & np.isfinite(theirs)
    if differ.any():
        points, theirs = points[differ], theirs[differ]
        [(low, high)], undefined = program.bounds(points, points)
        slack = 1e-9 * np.abs(theirs) + 1e-300
        wrong = undefined | (theirs < low - slack) | (theirs > high + slack)
        if wrong.any():
            raise NoProofError(f"its traced formula differs from it at {at(points[wrong][0])}")


def _check_sum_of_tests(function: Function) -> None:
    """`(x > 0) + (x > 1)` is 2 for Python's floats, but True for NumPy's."""
    if function.form != "coordinates":
        return
    for point, value in zip(function.examples, function.one_by_one(function.examples), strict=True):
        try:
            with quietly():
                plain = float(function.function(*point.tolist(), *function.args))
        except Exception:
            continue
        if not agree(plain, value):
            raise DensityError(
                f"the density gives two answers at {at(point)}: {plain} for Python's floats and "
                f"{value} for NumPy's, since it adds comparisons. Join them with |, or multiply "
                "each by 1.0 to count them"
            )
