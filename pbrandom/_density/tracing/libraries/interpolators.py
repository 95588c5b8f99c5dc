"""Stand-ins for the objects of scipy.interpolate.

Each finds the cell that a point is in, and reads that cell's numbers from tables. Over a box of
many cells, the bounds on those numbers come from different cells, and the polynomial's would be too
wide. So its value is also clipped to the range that it has in its cell, which changes nothing.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from functools import partial, reduce
from typing import Any

import numpy as np
from scipy import interpolate

from ...._errors import NoProofError
from ...._native import Array
from ...bounding.slots import clip
from ...intake.overrides import is_altered
from ..arrays import each, rerouted
from ..indexing import look_up
from .families import equals, keeping_nan, pick
from .proxies import Forms, Maker, Proxy, as_reals

# These protect the law. Both are shares of the size of the coefficients.
SCIPY_ERROR = 1e-12  # that the check allows, as SciPy sums in another basis
ROUNDING = 1e-14  # a cell that dips no further below zero is one that touches it

Rule = Callable[[Sequence[Any]], Any]  # of a point's coordinates


def _cell(knots: Array, x: Any) -> tuple[Any, Any]:
    """Its index, and how far across it x is. The outer cells go on without end."""
    if len(knots) == 2:
        return 0, (x - knots[0]) / (knots[1] - knots[0])
    index = np.searchsorted(knots[1:-1], x, side="right")
    return index, (x - look_up(knots[:-1], [index])) / look_up(np.diff(knots), [index])


def _cells(axes: Sequence[Array], point: Sequence[Any]) -> tuple[Any, Any, Any]:
    """The indices, the fractions, and whether the point is outside the knots."""
    indices, fractions = zip(*map(_cell, axes, point), strict=True)
    return indices, fractions, _is_outside(axes, point)


def _is_outside(axes: Sequence[Array], point: Sequence[Any]) -> Any:
    tests = [(x < knots[0]) | (x > knots[-1]) for knots, x in zip(axes, point, strict=True)]
    return reduce(lambda a, b: a | b, tests)


def _linear(axes: Sequence[Array], values: Array, point: Sequence[Any]) -> Any:
    indices, fractions, is_outside = _cells(axes, point)
    corners = [
        look_up(values, [index + step for index, step in zip(indices, steps, strict=True)])
        for steps in itertools.product((0, 1), repeat=len(axes))
    ]

    def blended(fractions: Sequence[Any]) -> Any:
        ends = corners
        for t in reversed(fractions):
            ends = [(1 - t) * a + t * b for a, b in zip(ends[::2], ends[1::2], strict=True)]
        return ends[0]

    inner = blended([clip(t, 0, 1) for t in fractions])
    inner = clip(inner, reduce(np.minimum, corners), reduce(np.maximum, corners))
    return _marked(pick(is_outside, blended(fractions), inner), values)


def _nearest(axes: Sequence[Array], values: Array, point: Sequence[Any]) -> Any:
    middles = [knots[:-1] / 2 + knots[1:] / 2 for knots in axes]
    return look_up(values, list(map(np.searchsorted, middles, point)))


def _marked(value: Any, numbers: Array) -> Any:
    slack = SCIPY_ERROR * np.abs(numbers[np.isfinite(numbers)]).max(initial=0)
    return each("roughly", value, slack, -math.inf)


def _polynomial(
    axes: Sequence[Array], degrees: Sequence[int], derivative: Callable[..., Any], point: Any
) -> Any:
    """`derivative(points, orders)` gives the Taylor coefficients at the cells' first corners."""
    ndim = len(axes)
    corners = np.stack(np.meshgrid(*(knots[:-1] for knots in axes), indexing="ij"), -1)
    widths = np.meshgrid(*map(np.diff, axes), indexing="ij")
    taylor = np.empty((*np.add(degrees, 1), *corners.shape[:-1]))
    for orders in np.ndindex(taylor.shape[:ndim]):
        scales = [h**j / math.factorial(j) for h, j in zip(widths, orders, strict=True)]
        taylor[orders] = _plain(derivative(corners, orders), ndim) * np.prod(scales, axis=0)
    indices, fractions, is_outside = _cells(axes, point)

    def horner(coefficients: Array, fractions: Sequence[Any]) -> Any:
        if not fractions:
            return look_up(coefficients, indices)
        terms = [horner(part, fractions[1:]) for part in coefficients[::-1]]
        return reduce(lambda total, term: total * fractions[0] + term, terms)

    low, high = (look_up(ends, indices) for ends in _ranges(taylor, ndim))
    inner = clip(horner(taylor, [clip(t, 0, 1) for t in fractions]), low, high)
    return _marked(pick(is_outside, horner(taylor, fractions), inner), taylor)


def _ranges(taylor: Array, ndim: int) -> tuple[Array, Array]:
    """On each cell, a polynomial lies between its least and greatest Bernstein coefficients."""
    for axis, count in enumerate(taylor.shape[:ndim]):
        change = [
            [math.comb(i, j) / math.comb(count - 1, j) for j in range(count)] for i in range(count)
        ]
        taylor = np.moveaxis(np.tensordot(change, taylor, (1, axis)), 0, axis)
    low, high = (f(taylor, axis=tuple(range(ndim))) for f in (np.min, np.max))
    return np.where(low > -ROUNDING * high, np.maximum(low, 0), low), high


def _plain(values: Any, ndim: int) -> Array:
    values = np.asarray(values)
    if values.ndim != ndim or values.dtype.kind not in "biuf":
        raise NoProofError("it interpolates vectors, or complex numbers")
    return values.astype(float)  # type: ignore[no-any-return]


def _beyond(axes: Sequence[Array], rule: Rule, mode: Any, point: Sequence[Any]) -> Any:
    """`mode` says what lies outside the knots: True, "periodic", "flat", or a number."""
    if isinstance(mode, str):
        point = [
            clip(x, a, b) if mode == "flat" else a + (x - a) % (b - a)
            for x, (a, *_, b) in zip(point, axes, strict=True)
        ]
    value = rule(point)
    if mode is not True and not isinstance(mode, str):
        value = pick(_is_outside(axes, point), mode, value)
    return reduce(lambda value, x: keeping_nan(x, value), point, value)


def _mode(extrapolate: Any) -> Any:
    return extrapolate if isinstance(extrapolate, str) else bool(extrapolate) or math.nan


def _spline(spline: Any, mode: Any, x: Any, nu: int = 0) -> Any:
    """For a PPoly, a BPoly or a BSpline."""
    if isinstance(spline, interpolate.BSpline):
        knots, degree = spline.t[spline.k : len(spline.t) - spline.k], spline.k
    else:
        knots, degree = spline.x, len(spline.c) - 1
    if knots[0] > knots[-1]:
        raise NoProofError("it has a spline whose knots descend")
    if not 0 <= nu <= degree:
        raise NoProofError("it takes a derivative of a spline of higher order than its degree")
    axes = [np.unique(knots)]

    def rule(point: Sequence[Any]) -> Any:
        value = _polynomial(axes, [degree - nu], lambda at, j: spline(at[..., 0], nu + j[0]), point)
        # At a repeated end knot, SciPy evaluates and extends the piece of no width.
        for end, inner, side in (knots[0], knots[1], -1), (knots[-1], knots[-2], 1):
            if end == inner:
                at_end = float(spline(end, nu, extrapolate=True))
                past = spline(end + side, extrapolate=True) if degree == 0 else math.nan
                value = pick(equals(point[0], end), at_end, value)
                if mode is True:
                    value = pick(side * (point[0] - end) > 0, past, value)
        return value

    return _beyond(axes, rule, mode, [as_reals(x)])


def _of_spline(spline: Any, x: Any, nu: int = 0, extrapolate: Any = None) -> Any:
    return _spline(spline, _mode(spline.extrapolate if extrapolate is None else extrapolate), x, nu)


def _splev(x: Any, tck: Any, der: int = 0, ext: Any = 0) -> Any:
    modes = {0: True, 1: 0.0, 2: math.nan, 3: "flat"}
    modes |= {"extrapolate": True, "zeros": 0.0, "raise": math.nan, "const": "flat"}  # type: ignore[dict-item]
    if isinstance(tck, interpolate.BSpline):
        return _spline(tck, True, x, der)
    mode = True if der and modes[ext] == "flat" else modes[ext]  # FITPACK extends a derivative
    return _spline(interpolate.BSpline(*tck), mode, x, der)


def _of_univariate(spline: Any, x: Any, nu: int = 0, ext: Any = None) -> Any:
    return _splev(x, spline._eval_args, nu, spline.ext if ext is None else ext)


def _tensor_spline(spline: Any, mode: Any, point: Sequence[Any]) -> Any:
    axes = [np.unique(t[k : len(t) - k]) for t, k in zip(spline.t, spline.k, strict=True)]
    rule = partial(_polynomial, axes, list(spline.k), lambda at, j: spline(at, nu=j))
    return _beyond(axes, rule, mode, point)


def _of_bivariate(spline: Any, x: Any, y: Any, *, grid: bool = True) -> Any:
    (*knots, numbers), degrees = spline.tck, tuple(spline.degrees)
    shape = [len(t) - k - 1 for t, k in zip(knots, degrees, strict=True)]
    x, y = as_reals(x), as_reals(y)
    if grid:
        x, y = np.reshape(x, (-1, 1)), np.reshape(y, (1, -1))
    tensor = interpolate.NdBSpline(tuple(knots), numbers.reshape(shape), degrees)
    return _tensor_spline(tensor, "flat", [x, y])


def _coordinates(xi: Any, ndim: int) -> list[Any]:
    if isinstance(xi, tuple):
        if len(xi) > 1:
            return list(map(as_reals, xi))
        [xi] = xi
    xi = as_reals(xi)
    xi = np.reshape(xi, (-1, ndim)) if np.ndim(xi) < 2 else xi
    return [xi[..., axis] for axis in range(ndim)]


def _of_tensor(spline: Any, xi: Any) -> Any:
    xi = as_reals(xi)
    point = [xi[..., axis][()] for axis in range(len(spline.t))]
    return _tensor_spline(spline, _mode(spline.extrapolate), point)


def _of_grid(grid: Any, xi: Any, method: str | None = None) -> Any:
    axes, method = [np.asarray(axis, float) for axis in grid.grid], method or grid.method
    mode = (
        math.nan
        if grid.bounds_error
        else True
        if grid.fill_value is None
        else float(grid.fill_value)
    )
    point = _coordinates(xi, len(axes))
    if method in ("linear", "nearest"):
        rule = _linear if method == "linear" else _nearest
        return _beyond(axes, partial(rule, axes, _plain(grid.values, len(axes))), mode, point)
    if method != grid.method or getattr(grid, "_spline", None) is None:
        raise NoProofError(f"it interpolates a grid by the method {method!r}")
    return _tensor_spline(grid._spline, mode, point)


def _interpn(points: Any, values: Any, xi: Any, *args: Any, **options: Any) -> Any:
    return np.atleast_1d(
        _of_grid(interpolate.RegularGridInterpolator(points, values, *args, **options), xi)
    )


def _of_interp1d(f: Any, x: Any) -> Any:
    knots, values, x = np.asarray(f.x, float), _plain(f.y, 1), as_reals(x)
    if not (knots[:-1] <= knots[1:]).all():
        raise NoProofError("it interpolates between knots that do not ascend")
    match f._kind:
        case "linear":
            if f._call.__name__ != "_call_linear_np" and not np.isfinite(values).all():
                raise NoProofError("it extrapolates a table whose values are not all finite")
            y = _linear([knots], values, [x]) if f._extrapolate else np.interp(x, knots, values)
        case "nearest" | "nearest-up":
            y = look_up(values, [np.searchsorted(f.x_bds, x, side=f._side)])
        case "previous":
            y = look_up(np.r_[np.nan, values], [np.searchsorted(knots, x, side="right")])
        case "next":
            y = look_up(np.r_[values, np.nan], [np.searchsorted(knots, x)])
        case _:
            y = _spline(_first_column(f._spline), True, x)
    if f._extrapolate:
        return y
    fills = [math.nan] * 2 if f.bounds_error else [f._fill_value_below, f._fill_value_above]
    below, above = (np.ravel(fill)[0] for fill in fills)
    return pick(x < knots[0], below, pick(x > knots[-1], above, y))


def _first_column(spline: Any) -> Any:
    return interpolate.BSpline(spline.t, spline.c[:, 0], spline.k)


# Each form serves SciPy's own subclasses too, since they only find other coefficients.
_FORMS: dict[Any, Forms] = {
    interpolate.PPoly: {"__call__": _of_spline},
    interpolate.BPoly: {"__call__": _of_spline},
    interpolate.BSpline: {"__call__": _of_spline},
    interpolate.UnivariateSpline: {"__call__": _of_univariate},
    interpolate.RectBivariateSpline: {
        "__call__": _of_bivariate,
        "ev": partial(_of_bivariate, grid=False),
    },
    interpolate.NdBSpline: {"__call__": _of_tensor},
    interpolate.RegularGridInterpolator: {"__call__": _of_grid},
    interpolate.interp1d: {"__call__": _of_interp1d},
}
_MAKERS = "make_interp_spline make_lsq_spline make_smoothing_spline make_splrep"


def stand_in_for(value: Any) -> Any:
    if value is interpolate.splev:
        return rerouted(value, _splev)
    if value is interpolate.interpn:
        return rerouted(value, _interpn)
    if any(value is getattr(interpolate, name, None) for name in _MAKERS.split()):
        return Maker(value, {}, stand_in_for)
    kind = value if isinstance(value, type) else type(value)
    forms = next((forms for base, forms in _FORMS.items() if issubclass(kind, base)), None)
    if forms is None or not kind.__module__.startswith("scipy.interpolate"):
        return None
    if kind is value:
        return Maker(value, {}, stand_in_for)
    if is_altered(value):
        return None
    return Proxy(value, {name: partial(f, value) for name, f in forms.items()}, stand_in_for)
