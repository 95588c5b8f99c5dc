"""How many coordinates a function takes, and in what form it takes one point."""

import contextlib
import inspect
import numbers
from collections.abc import Callable
from typing import Any

import numpy as np

from .._errors import DensityError, at
from .._native import Array
from .domain import MAX_DIMENSIONS, check_dimensions, ordinary_points, whole_space

# Each form makes a function's leading arguments from an array whose last axis is the coordinates.
FORMS: dict[str, Callable[[Any], tuple[Any, ...]]] = {
    "coordinates": lambda x: tuple(x) if x.ndim == 1 else tuple(x.T.copy()),
    "vector": lambda x: (x.T.copy(),),
    "rows": lambda x: (x.reshape(-1, x.shape[-1]).copy(),),
    "columns": lambda x: (x.reshape(-1, x.shape[-1]).T.copy(),),
    "flat": lambda x: (x.reshape(-1).copy(),),
}


def is_numerical(error: Exception) -> bool:
    """Whether this is how plain Python reports an inf or a NaN."""
    if type(error) is ValueError:
        return str(error).startswith(("math domain error", "expected a "))
    return type(error) in (OverflowError, ZeroDivisionError, FloatingPointError)


def as_number(result: Any, point: Array) -> float:
    """What a density returned for one point."""
    if isinstance(result, float):
        return result
    if isinstance(result, np.ndarray | list | tuple) or hasattr(result, "__array__"):
        array = (
            np.ma.filled(result, np.nan)
            if np.ma.isMaskedArray(result)
            else np.asarray(result, object)
        )
        if array.size != 1:
            raise DensityError(
                f"the density returned shape {array.shape} for the one point {at(point)}. It must "
                "return one number: sum or multiply over the coordinates or the data"
            )
        result = array.item()
    if result is None:
        cause = "returned None", "Is a return statement missing?"
    elif isinstance(result, str | bytes):
        cause = f"returned the text {result!r}", "It must return a real number"
    elif isinstance(result, numbers.Complex) and not isinstance(result, numbers.Real):
        cause = f"returned the complex number {result}", "Return its real part, or abs(...) ** 2"
    elif not hasattr(result, "__float__"):
        cause = f"returned a {type(result).__name__}", "It must return a real number"
    else:
        return float(result)
    raise DensityError(f"the density {cause[0]} at {at(point)}. {cause[1]}")


def _counts(function: Callable[..., Any], extra: int) -> tuple[int, float]:
    """The fewest and the most leading arguments that are meant for the point."""
    if isinstance(function, np.ufunc):
        return function.nin - extra, function.nin - extra
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return 1, np.inf
    positional = [p for p in parameters if p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD)]
    required = max(1, sum(p.default is p.empty for p in positional) - extra)
    if any(p.kind is p.VAR_POSITIONAL for p in parameters):
        return required, np.inf
    if len(positional) < required + extra:
        raise DensityError(
            f"the density takes {len(positional)} arguments, too few for a point and {extra} args"
        )
    # A parameter with a default is never a coordinate, unless args has to follow it.
    return required, required


def find_form(
    function: Callable[..., Any], args: tuple[Any, ...], points: Array, preferred: str | None = None
) -> str:
    """The first form in which the function gives one number for one point."""
    ndim = points.shape[1]
    fewest, most = _counts(function, len(args))
    forms = ["coordinates"] * (fewest <= ndim <= most) + ["vector", "rows", "columns"] * (
        fewest == 1
    )
    if not forms:
        raise DensityError(
            f"the density takes {fewest} coordinates, but the domain has dimension {ndim}. Give a "
            "(low, high) pair for each, and pass any other arguments as args="
        )
    errors = []
    for form in [preferred] if preferred else forms:
        try:
            _call_somewhere(function, args, form, points)
        except Exception as error:
            errors.append(error)
        else:
            return form
    if isinstance(errors[0], IndexError) or "values to unpack" in str(errors[0]):
        errors[0].add_note(
            f"The density was given a point of dimension {ndim}. Is the domain right?"
        )
    raise errors[0]


def _call_somewhere(
    function: Callable[..., Any], args: tuple[Any, ...], form: str, points: Array
) -> float:
    for point in points[:-1]:
        try:
            return as_number(function(*FORMS[form](point), *args), point)
        except Exception as error:
            if not is_numerical(error):
                raise
    return as_number(function(*FORMS[form](points[-1]), *args), points[-1])


def count_axes(function: Callable[..., Any], args: tuple[Any, ...]) -> int:
    """The dimension of a density that came with no domain."""
    fewest, _ = _counts(function, len(args))
    check_dimensions(fewest)
    if fewest > 1:
        return fewest
    points = ordinary_points(whole_space(MAX_DIMENSIONS + 1), 4)
    values: dict[int, float] = {}
    for ndim in range(1, MAX_DIMENSIONS + 2):
        with contextlib.suppress(Exception):
            form = find_form(function, args, points[:, :ndim])
            values[ndim] = _call_somewhere(function, args, form, points[:, :ndim])
            if ndim == 1 and form == "coordinates":
                return 1
        if len(values) == 2 or (values and ndim not in values):
            break
        if ndim == 1 and _fails_in_its_own_right(function, args, points[0, 0]):
            return 1
    if len(set(values.values())) > 1 and min(values) > 1:
        raise DensityError(
            "the density takes vectors of more than one length, so its dimension is unclear. "
            "Pass a domain with a (low, high) pair for each axis"
        )
    ndim = min(values, default=1)
    check_dimensions(ndim)
    return ndim


def _fails_in_its_own_right(function: Callable[..., Any], args: tuple[Any, ...], x: float) -> bool:
    """Whether a number gets an answer, or an error that no other shape would cure."""
    try:
        result = function(x, *args)
    except (TypeError, ValueError, LookupError, AttributeError, AssertionError) as error:
        return is_numerical(error)
    except Exception:
        return True
    return np.size(result) == 1
