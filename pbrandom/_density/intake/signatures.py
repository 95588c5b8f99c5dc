"""How many coordinates a function takes, and in what form it takes one point."""

import contextlib
import inspect
import math
import numbers
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from ..._errors import FOR_EACH_DRAW, DensityError, at
from ..._native import Array
from ..._util import bytecode
from . import compiled
from .domain import check_dimensions, ordinary_points, whole_space

# Each form makes a function's leading arguments from an array whose last axis is the coordinates.
FORMS: dict[str, Callable[[Any], tuple[Any, ...]]] = {
    "coordinates": lambda x: tuple(x) if x.ndim == 1 else tuple(x.T.copy()),
    "vector": lambda x: (_copy(x.T),),
    "rows": lambda x: (_copy(x.reshape(-1, x.shape[-1])),),
    "columns": lambda x: (_copy(x.reshape(-1, x.shape[-1]).T),),
    "flat": lambda x: (_copy(x.reshape(-1)),),
}

# These trade speed against the chance that a function fails at every point tried.
FORM_POINTS = 8  # for each form of call
LENGTH_POINTS = 4  # for each length of vector
LONGEST_TRIED = 64  # a longer vector needs a domain to say so

LAMBDIFY = "Make a function of it, as in Sampler(sympy.lambdify([x, y], expression), domain)"


def with_ints(points: Array, whole: Any) -> Any:
    """Points whose whole coordinates are Python's ints, which never wrap and can be indices."""
    if True not in whole.tolist():
        return points
    if points.ndim > 1:
        return np.array([with_ints(point, whole) for point in points], object)
    pairs = zip(points, whole.tolist(), strict=True)
    return np.array([math.floor(x) if is_whole else x for x, is_whole in pairs], object)


def _copy(x: Any) -> Any:
    return np.array(x.tolist()) if x.dtype == object else x.copy()


def is_numerical(error: Exception) -> bool:
    """Whether this error stands for an inf or a NaN, so that the point merely has no value.

    A warning arrives here if the user's filters make it an error. Where the density matters, a
    point with no value is never passed over: the function is called again, and its error is raised.
    """
    if type(error) is ValueError:
        return _is_from_a_builtin(error)
    arithmetic = type(error) in (OverflowError, ZeroDivisionError, FloatingPointError)
    return arithmetic or isinstance(error, Warning)


def _is_from_a_builtin(error: Exception) -> bool:
    """Whether a call such as `math.log(x)` refused its argument, and no `raise` or operator did.

    Python's releases word this differently, so it is known by the step that was being run.
    """
    is_call, frame = False, error.__traceback__
    while frame:
        if frame.tb_lasti > 0:  # Cython adds frames that have no steps
            is_call = bytecode.is_call(frame.tb_frame.f_code, frame.tb_lasti)
        frame = frame.tb_next
    return is_call


def explained(error: Exception) -> Exception:
    """The function's own error, with the way out if it is a warning."""
    if isinstance(error, Warning):
        error.add_note(
            "The density gave this warning, and the warning filters made it an error, so its value "
            "was lost. Let it pass with warnings.filterwarnings, or narrow the domain"
        )
    return error


def is_symbolic(thing: Any) -> bool:
    """Whether this is a SymPy expression with a symbol still in it."""
    is_sympy = any(base.__module__.startswith("sympy.") for base in type(thing).__mro__)
    return is_sympy and bool(getattr(thing, "free_symbols", None))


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
                f"return one number. {FOR_EACH_DRAW}. If it is one joint density, sum or multiply "
                "over its coordinates or its data"
            )
        result = array.item()
    if result is None:
        cause = "returned None", "Is a return statement missing?"
    elif isinstance(result, str | bytes):
        cause = f"returned the text {result!r}", "It must return a real number"
    elif isinstance(result, numbers.Complex) and not isinstance(result, numbers.Real):
        cause = f"returned the complex number {result}", "Return its real part, or abs(...) ** 2"
    elif is_symbolic(result):
        cause = f"returned the SymPy expression {result}", LAMBDIFY
    elif not hasattr(result, "__float__"):
        cause = f"returned a {type(result).__name__}", "It must return a real number"
    else:
        return float(result)
    raise DensityError(f"the density {cause[0]} at {at(point)}. {cause[1]}")


def _counts(function: Callable[..., Any], extra: int) -> tuple[int, float]:
    """The fewest and the most leading arguments that are meant for the point."""
    if isinstance(ufunc := getattr(function, "ufunc", function), np.ufunc):  # numba wraps one
        return ufunc.nin - extra, ufunc.nin - extra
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


def rehearse(understudy: compiled.Call | None, form: str, inputs: Iterable[Array]) -> None:
    """Raise IndexError if compiled code would read out of bounds, given any input in this form."""
    if understudy is None:
        return
    for points in inputs:
        try:
            understudy[0](*FORMS[form](points), *understudy[1])
        except IndexError:
            raise
        except Exception:
            continue  # the compiled code can report the rest itself


def find_form(
    function: Callable[..., Any],
    args: tuple[Any, ...],
    points: Array,
    preferred: str | None = None,
    understudy: compiled.Call | None = None,
) -> str:
    """The first form in which the function gives one number for one point."""
    ndim = points.shape[1]
    fewest, most = _counts(function, len(args))
    forms = ["coordinates"] if fewest <= ndim <= most else []
    if fewest == 1:
        forms += ["vector", "rows", "columns"]
    if not forms:
        raise DensityError(
            f"the density takes {fewest} coordinates, but the domain has dimension {ndim}. Give a "
            "(low, high) pair for each, and pass any other arguments as args="
        )
    errors = []
    for form in [preferred] if preferred else forms:
        try:
            rehearse(understudy, form, points)
            _call_somewhere(function, args, form, points)
        except Exception as error:
            errors.append(error)
        else:
            return form
    if isinstance(errors[0], IndexError) or "values to unpack" in str(errors[0]):
        errors[0].add_note(
            f"The density was given a point of dimension {ndim}. Is the domain right?"
        )
    if _is_from_array_args(function, args, forms[0], points):
        raise DensityError(
            "the density gives a number for one entry of an array in args, but not for the whole "
            f"array. {FOR_EACH_DRAW}. If the array is data, the function must join all its entries "
            "into one number"
        ) from errors[0]
    raise explained(errors[0])


def _is_from_array_args(
    function: Callable[..., Any], args: tuple[Any, ...], form: str, points: Array
) -> bool:
    """Whether a function that has failed would do with the first entry of each array."""
    if compiled.is_unchecked((function, args)):
        return False
    try:
        entries = tuple(np.ravel(arg)[0] if np.ndim(arg) else arg for arg in args)
        if any(entry is not arg for entry, arg in zip(entries, args, strict=True)):
            _call_somewhere(function, entries, form, points)
            return True
    except Exception:
        pass
    return False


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
    if compiled.is_unchecked((function, args)):
        return _count_compiled_axes((function, args))
    return _shortest_vector(function, args) or 1


def _count_compiled_axes(call: compiled.Call) -> int:
    """Only the understudy is called, and any doubt is a refusal."""
    if (understudy := compiled.understudy(call)) is None:
        raise compiled.dimension_unknown("that code cannot be run as plain Python")
    if (ndim := _shortest_vector(*understudy)) is None:
        raise compiled.dimension_unknown("as plain Python it fails on vectors of every length")
    points = ordinary_points(whole_space(ndim), FORM_POINTS)
    try:
        form = find_form(*understudy, points, understudy=understudy)
    except Exception as error:
        raise compiled.dimension_unknown(f"as plain Python it raises {error!r}") from None
    if form != "coordinates" and compiled.length_indexed(call) > ndim:
        raise compiled.dimension_unknown("it reads some coordinates in some branches only")
    return ndim


def _shortest_vector(function: Callable[..., Any], args: tuple[Any, ...]) -> int | None:
    """The dimension of a function of one argument, or None if nothing suits it."""
    points = ordinary_points(whole_space(LONGEST_TRIED), LENGTH_POINTS)
    values: dict[int, float] = {}
    for ndim in range(1, LONGEST_TRIED + 1):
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
    if not values:
        return None
    return min(values)


def _fails_in_its_own_right(function: Callable[..., Any], args: tuple[Any, ...], x: float) -> bool:
    """Whether a number gets an answer, or an error that no other shape would cure."""
    try:
        result = function(x, *args)
    except (TypeError, ValueError, LookupError, AttributeError, AssertionError):
        return False
    except Exception:
        return True
    return np.size(result) == 1
