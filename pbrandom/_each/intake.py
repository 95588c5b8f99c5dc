"""From a function of a point and some parameters to its Template: trace it, and check the trace.

No value of a parameter is known yet, so the check takes many kinds: of any sign, positive, under
one, whole, and in order. What the function needs of a parameter is found by trying. It gets ints
if floats fail, and is held to positive values if it can be traced only for those.
"""

import inspect
import numbers
from collections.abc import Callable
from functools import partial
from itertools import permutations
from typing import Any, TypeVar

import numpy as np

from .._cover.boxes import Mask
from .._density.function import Function
from .._density.graph import Pool, pack
from .._density.intake import domain as domains
from .._density.intake.objects import unvectorized
from .._density.intake.signatures import LAMBDIFY, as_number, is_numerical, is_symbolic, with_ints
from .._density.tracing.point_masses import warn_of_point_masses
from .._density.tracing.verification import traced, unmarked
from .._errors import DensityError, NoProofError
from .._native import Array
from .gammas import with_gamma_poles
from .retracing import Retracer
from .template import Template
from .unverified import unverified_region

MOST_PARAMETERS = 1000
# These trade speed against how hard a graph is checked.
EACH_KIND = 8  # points
MOST_ORDERED = 3  # up to this many parameters, they are tried in every order
MOST_RELAXED = 16  # past this many, what one parameter needs is asked of all
LARGEST_WHOLE = 12
MIXED_POINTS = 600  # that are checked once a difference has been found

_Result = TypeVar("_Result")


def template_of(density: Any, domain: Any, log: bool, integer: Any) -> Template:
    function = unvectorized(density)
    names, defaults = _signature(function)
    ends = domains.parse((None, None) if domain is None else domain, integer)
    if len(ends) > 1:
        raise DensityError(
            f"a Family draws one number, but its domain has {len(ends)} axes. Give one pair, "
            "for the function's first argument; its parameters need none"
        )
    is_whole = bool(domains.whole_axes(integer, 1)[0])
    try:
        return _template(function, log, ends, is_whole, names, defaults)
    except Exception:  # a default may be meant to stay as it is, as a count of terms is
        if not 0 < len(defaults) < len(names) - 1:
            raise
    return _template(function, log, ends, is_whole, names[: -len(defaults)], ())


def _signature(function: Any) -> tuple[tuple[str, ...], tuple[float, ...]]:
    """The arguments' names, up to the first with a default that is no number; and the defaults."""
    example = "as in Family(lambda x, a: stats.gamma.logpdf(x, a), (0, None), log=True)"
    if is_symbolic(function):
        raise DensityError(f"the density is a SymPy expression, not a function. {LAMBDIFY}")
    try:
        arguments = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        arguments = inspect.Signature().parameters.values()
    names, defaults = list[str](), list[float]()
    for own in arguments:
        if own.kind not in (own.POSITIONAL_ONLY, own.POSITIONAL_OR_KEYWORD):
            break
        if own.default is not own.empty and names:
            if not isinstance(own.default, numbers.Real) or isinstance(own.default, bool):
                break
            defaults.append(float(own.default))
        names.append(own.name)
    if not 1 < len(names) <= MOST_PARAMETERS + 1:
        raise DensityError(
            f"a Family needs a function that names its point and then 1 to {MOST_PARAMETERS:,} "
            f"parameters, {example}. For a density with no parameters, use Sampler"
        )
    return tuple(names), tuple(defaults)


def _template(
    density: Callable[..., Any],
    log: bool,
    ends: Array,
    is_whole: bool,
    names: tuple[str, ...],
    defaults: tuple[float, ...],
) -> Template:
    count = len(names) - 1
    if defaults:  # which would otherwise be left as they are
        density = _by_position(density)

    def typed(ints: Mask) -> Retracer:
        whole = np.r_[is_whole, ints]
        examples = _accepted(density, _points(ends, whole), whole)
        function = Function(density, (), log, examples, "coordinates", whole)
        function.parameters = count
        return _with_fewest(partial(_traced, function, ends), count, _is_untraced)

    try:
        retracer = _with_fewest(typed, count, _needs_ints)
    except NoProofError as error:
        raise DensityError(
            f"a Family must be traced, and this function cannot be, because {error}. Write it with "
            "NumPy, math, and the parts of SciPy that docs/scipy.md lists; or make a Sampler for "
            "each set of values"
        ) from None
    function, tracing, domain = retracer.function, retracer.tracing, retracer.domain
    candidates = np.vstack([_points(ends, function.whole), _mixed_points(ends, function.whole)])
    unverified = unverified_region(function, tracing, domain, candidates)
    warn_of_point_masses(function, tracing.graph, domain)
    graph = unmarked(tracing.graph)
    if is_whole:
        graph = pack(with_gamma_poles(Pool().unpack(graph)))
    whole = tuple(function.whole.tolist())
    return Template(graph, log, domain, whole, names, defaults, unverified, retracer)


def _traced(function: Function, ends: Array, positive: Mask) -> Retracer:
    domain = np.vstack(
        [ends, np.c_[np.where(positive, 0, -np.inf), np.full(len(positive), np.inf)]]
    )
    return Retracer(function, traced(function, domain), domain)


def _is_untraced(error: Exception) -> bool:
    return isinstance(error, NoProofError)


def _needs_ints(error: Exception) -> bool:
    """Return whether a float may be the cause. Behind a guard, only the trace may have met it."""
    cause = error.__context__ if isinstance(error, NoProofError) else error
    return isinstance(cause, TypeError | IndexError)


def _by_position(density: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *point: density(*point)


def _with_fewest(
    attempt: Callable[[Mask], _Result], count: int, is_curable: Callable[[Exception], bool]
) -> _Result:
    """Mark as few parameters as will let an attempt pass. If none will, its first error stands."""
    try:
        return attempt(np.zeros(count, bool))
    except Exception as error:
        if not is_curable(first := error):
            raise
    # A function may refuse to have all marked, as one that needs 0 < p < 1 does an int for p.
    singles = np.eye(count, dtype=bool) if 1 < count <= MOST_RELAXED else np.empty((0, count), bool)
    result = None
    for marks in np.vstack([np.ones(count, bool), ~singles, singles]):
        try:
            result = attempt(marks)
        except Exception as error:
            if _is_untraced(error) and not is_curable(error):
                raise  # the marks cured the first obstacle, and this is the next
            if not (_is_untraced(error) and marks.all()):
                continue
        break
    if result is None:
        raise first
    for i in np.flatnonzero(marks) if len(singles) else ():
        marks[i] = False
        try:
            result = attempt(marks)
        except Exception as error:
            if not (is_curable(error) or _is_untraced(error)):
                raise
            marks[i] = True
    return result


def _points(ends: Array, whole: Mask) -> Array:
    """Return ordinary points. Special values, such as zero, are tried later."""
    count, n = len(whole) - 1, EACH_KIND
    u = domains.scatter(4 * n, count).reshape(4, n, count)
    sizes, counts = 10 ** (2 * u[0] - 1), np.ceil(LARGEST_WHOLE * u[1] ** 2)
    signed = sizes * np.where(u[2] < 0.5, -1, 1)
    kinds = [sizes, u[3], counts, np.where(u[2] < 0.5, counts, u[3]), signed, -counts]
    kinds.append(np.where(u[2] < 0.5, u[3], counts))
    orders = permutations(range(count)) if count <= MOST_ORDERED else [range(count)]
    for order in map(list, orders):
        kinds += [np.sort(kind[:2])[:, order] for kind in (signed, np.cumsum(counts, axis=1))]
    values = np.vstack(kinds)
    values = np.where(whole[1:], np.sign(values) * np.ceil(np.abs(values)), values)
    x = domains.first_points(ends, whole[:1], domains.EXAMPLES)[: 3 * n - 1]
    return np.c_[x[np.arange(len(values)) % len(x)], values]  # type: ignore[no-any-return]


def _mixed_points(ends: Array, whole: Mask) -> Array:
    """Return points at which each parameter has its own kind and size, whatever the others have."""
    count = len(whole) - 1
    kind, size, sign = np.split(domains.scatter(MIXED_POINTS, 3 * count), 3, axis=1)
    sizes = 100**size
    values = np.select([kind < 0.25, kind < 0.5], [size, sizes], np.floor(sizes))
    values = np.where(whole[1:], np.ceil(values), values) * np.where(sign < 0.15, -1, 1)
    return np.c_[domains.first_points(ends, whole[:1], MIXED_POINTS), values]  # type: ignore[no-any-return]


def _accepted(density: Callable[..., Any], points: Array, whole: Mask) -> Array:
    """Those at which the function gives a number, since it may well refuse some parameters."""
    kept, errors = [], []
    for point in points:
        try:
            as_number(density(*with_ints(point, whole)), point[:1])
        except Exception as error:
            errors.append(error)
        else:
            kept.append(point)
    wrong_types = [error for error in errors if isinstance(error, TypeError)]
    if not kept or len(wrong_types) > len(kept):
        first = min(wrong_types or errors, key=is_numerical)
        first.add_note("The function was called with plain numbers for its point and parameters")
        raise first
    return np.array(kept)
