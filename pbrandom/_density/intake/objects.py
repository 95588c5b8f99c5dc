"""What a distribution or interpolator knows of itself: its density, support and landmarks."""

import contextlib
import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._errors import FOR_EACH_DRAW, DensityError
from ..._native import Array
from ..tracing.arrays import as_array, has_traced
from .overrides import is_altered, override_depth
from .signatures import LAMBDIFY, is_symbolic

# These trade speed against what is seen of where a distribution's mass is.
_LEVELS = np.r_[
    10.0 ** -np.arange(15, 1, -1), np.linspace(0.02, 0.98, 25), 1 - 10.0 ** -np.arange(2, 16)
]
_FEW_LEVELS = _LEVELS[12:-12:7]  # for an inverse that is slow
_OWN_DRAWS = 2000

_CALLS = ("__call__", "_call_as_normal", "_vectorize_call")  # of np.vectorize

GIVES_LOGS = {"logpdf": True, "pdf": False, "logpmf": True, "pmf": False}


@dataclass
class Described:
    """`functions` are the ways to call the density, best first, each with whether it gives logs."""

    functions: list[tuple[Callable[..., Any], bool]]
    owner: Any = None  # the object that may know more
    args: tuple[Any, ...] = ()
    is_scipy: bool = False
    is_discrete: bool = False
    integer: Any = False  # as the user gave it
    ndim: int | None = None
    support: Array | None = None
    period: Array | None = None  # the default domain, if the density repeats without end
    form: str | None = None
    called_as: str | None = None  # the form that was found to work
    grid: Array | None = None  # 1-D points at which the object tabulated itself
    is_slow: bool = False  # SciPy's methods are too slow for these parameters, so none is called

    @property
    def is_family(self) -> bool:
        """One of SciPy's named 1-D laws. They have one body, and some misbehave far from it."""
        kind = type(getattr(self.owner, "dist", self.owner))
        named = kind.__module__.startswith("scipy.stats") and kind.__name__.endswith("_gen")
        return (
            self.ndim == 1
            and (named or kind.__module__ == "scipy.stats._new_distributions")
            and hasattr(self.owner, "support")
            and not is_altered(self.owner)
        )

    @property
    def is_linear_grid(self) -> bool:
        kind = type(self.owner)
        is_grid = kind.__name__ == "RegularGridInterpolator" and kind.__module__.startswith(
            "scipy."
        )
        return (
            is_grid
            and self.owner.method == "linear"
            and np.ndim(self.owner.values) == len(self.owner.grid)
            and not is_altered(self.owner)
        )

    def landmarks(self, ndim: int, *, slow: bool = False) -> Array:
        """Points where the object says that its mass is."""
        found = [np.empty((0, ndim))]
        for source in _data, _middles, _quantiles if not slow else _middles, _own_draws:
            # Whatever fails here costs only a hint.
            with contextlib.suppress(Exception):
                points = np.asarray(source(self), float).reshape(-1, ndim)
                found.append(points[np.isfinite(points).all(axis=1)])
        return np.vstack(found)


def describe(density: Any, log: bool, args: tuple[Any, ...]) -> Described:
    if is_symbolic(density):
        raise DensityError(f"the density is a SymPy expression, not a function. {LAMBDIFY}")
    name = getattr(density, "__name__", None)
    is_method = name in (*GIVES_LOGS, "evaluate", "ev") and hasattr(density, "__self__")
    owner = density.__self__ if is_method else density
    if isinstance(density, np.vectorize):
        return Described([(unvectorized(density), log)], args=args)
    if any(base.__module__ == "pbrandom" for base in type(owner).__mro__):
        if is_method:
            return Described([(density, log)], args=args, is_discrete="pmf" in str(name))
        raise DensityError(
            f"this is a {type(density).__name__} already. Draw with Generator.pattern_block, or "
            "pass the function that it was made from"
        )
    is_discrete = _is_discrete(owner)
    methods = _density_methods(owner, "pmf" if is_discrete else "pdf")
    if is_method:
        if GIVES_LOGS.get(str(name), log) != log:
            raise DensityError(
                f"the density is a {name} method, so pass log={not log}, or pass the object itself"
            )
        functions = [(density, log)]
    elif methods:
        functions = methods
    elif callable(density):
        functions = [(density, log)]
    elif callable(getattr(density, "evaluate", None)):  # as statsmodels' kernel estimate has
        functions = [(density.evaluate, log)]
    elif isinstance(density, list | tuple) or hasattr(density, "__array__"):
        raise DensityError(
            f"a density must be a function, but this is a {type(density).__name__}. For an array, "
            "use Sampler.from_weights to draw its indices, Sampler.from_histogram for a density "
            "that is flat in each cell, or Sampler.from_grid to interpolate its values"
        )
    else:
        raise DensityError(
            f"a density must be a function, or have a pdf, logpdf or pmf method, but this is a "
            f"{type(density).__name__}"
        )
    is_scipy = any(base.__module__.startswith("scipy.") for base in type(owner).__mro__)
    if is_method and is_scipy and name in ("pdf", "pmf") and not is_altered(owner):
        functions = methods if (density, False) in methods else functions
    described = Described(functions, owner, args, is_scipy, is_discrete)
    _add_geometry(described)
    if is_discrete and described.is_family and (quick := _quick_logpmf(owner, args)):
        described.functions, described.is_slow = [(quick, True)], True
    return described


def _quick_logpmf(owner: Any, args: tuple[Any, ...]) -> Callable[..., Any] | None:
    from ..tracing.libraries.large_parameters import quick_logpmf  # which imports SciPy

    name = type(getattr(owner, "dist", owner)).__name__
    if not name.endswith("_gen"):
        return None
    return quick_logpmf(name.removesuffix("_gen"), *_arguments(owner, args)[:2])


def unvectorized(density: Any) -> Any:
    """Return the function of one point that `np.vectorize` wraps, cast to its `otypes`.

    Anything else is returned as it is. So is a subclass that may be called in another way.
    """
    if not isinstance(density, np.vectorize) or override_depth(density, _CALLS) < np.inf:
        return density
    if not density.otypes or np.dtype(density.otypes[0]) in (np.float64, object):
        return density.pyfunc
    cast = functools.partial(_cast, density.pyfunc, np.dtype(density.otypes[0]))
    vars(cast)["__wrapped__"] = density.pyfunc  # for its signature
    return cast


def _cast(function: Callable[..., Any], dtype: Any, /, *args: Any) -> Any:
    value = function(*args)
    return (as_array(value, dtype.type) if has_traced(value) else np.asarray(value, dtype))[()]


def _density_methods(owner: Any, name: str) -> list[tuple[Callable[..., Any], bool]]:
    """Return the object's `logpdf` and `pdf`, but not one inherited from above the other."""
    behind = {m: (m, f"_{m}", f"_{m}_formula") for m in (f"log{name}", name)}
    if any(base.__name__ == "gaussian_kde" for base in type(owner).__mro__):
        behind |= {"pdf": ("pdf", "evaluate"), "__call__": ("__call__",)}  # type: ignore[dict-item]
    depths = {m: override_depth(owner, behind[m]) for m in behind if callable(getattr(owner, m, 0))}
    newest = [m for m, depth in depths.items() if depth == min(depths.values())]
    return [(getattr(owner, m), GIVES_LOGS.get(m, False)) for m in newest[:2]]


def _is_discrete(owner: Any) -> bool:
    kinds = {base.__name__ for base in type(getattr(owner, "dist", owner)).__mro__}
    lacks_pdf = not hasattr(owner, "pdf") and not hasattr(owner, "logpdf")
    return bool(kinds & {"rv_discrete", "DiscreteDistribution"}) or (
        lacks_pdf and (hasattr(owner, "pmf") or hasattr(owner, "logpmf"))
    )


def _add_geometry(described: Described) -> None:
    owner = described.owner
    if described.is_scipy:
        kind = type(owner).__name__
        if hasattr(owner, "dataset"):
            described.ndim, described.form = owner.d, "columns"
        elif kind == "dirichlet_frozen":
            raise DensityError("a Dirichlet lives on a simplex, not a box; use Generator.dirichlet")
        elif isinstance(getattr(owner, "dim", None), int):
            described.ndim = owner.dim
        elif axes := _knots(owner):
            described.support = np.array([[axis.min(), axis.max()] for axis in axes])
            is_tensor = any(type(getattr(owner, name, 0)) is tuple for name in ("grid", "x", "t"))
            if is_tensor or hasattr(owner, "kernel") or hasattr(owner, "points"):
                described.form = "rows"
        if hasattr(owner, "cdf") and hasattr(owner, "support"):
            described.ndim, described.form = 1, "coordinates"
    if (support := getattr(owner, "support", None)) is None:
        return
    if described.is_scipy:
        ends = np.array(support(*described.args) if callable(support) else support, float)
        if ends.shape != (2,) or np.isnan(ends).any():
            raise DensityError(
                f"the distribution's support is {ends.tolist()}: its parameters are "
                + (
                    "invalid"
                    if ends.shape == (2,)
                    else f"arrays. Give one value for each. {FOR_EACH_DRAW}"
                )
            )
        values = np.r_[getattr(getattr(owner, "dist", owner), "xk", []), ends[np.isfinite(ends)]]
        if described.is_discrete and (values % 1).any():
            raise DensityError(
                "the distribution's values are not all whole numbers. Draw its indices with "
                "Sampler.from_weights, or leave out a loc that is not whole and add it to the draws"
            )
        described.support = ends[None]
        if getattr(getattr(owner, "dist", owner), "name", None) == "vonmises":
            described.period = _period(owner, described.args)
        return
    support = support() if callable(support) else support
    try:
        ends = np.array(support, float)
        # An ascending grid is where the density was tabulated, and not where it ends.
        if ends.ndim == 1 and len(ends) > 2 and (np.diff(ends) > 0).all():
            described.grid = ends
        else:
            ends = ends.reshape(-1, 2)
            described.support = np.where(np.isnan(ends), [-np.inf, np.inf], ends)
    except (TypeError, ValueError):
        raise DensityError(
            f"the object's support, a {type(support).__name__}, is not (low, high), nor one such "
            "pair for each axis. Pass a function that calls the object, and a domain"
        ) from None


def _period(owner: Any, args: tuple[Any, ...]) -> Array:
    """The turn on which a circular distribution's cdf goes from 0 to 1."""
    _, loc, scale = _arguments(owner, args)
    return np.array([[loc - np.pi * scale, loc + np.pi * scale]], float)


def _arguments(owner: Any, args: tuple[Any, ...]) -> Any:
    """Return the shapes, location and scale of a SciPy distribution, frozen or not."""
    given = (owner.args, owner.kwds) if hasattr(owner, "kwds") else (args, {})
    return getattr(owner, "dist", owner)._parse_args(*given[0], **given[1])


def _inner_knots(spline: Any) -> list[Array]:
    return [t[k : len(t) - k] for t, k in zip(spline.tck[:2], spline.degrees, strict=True)]


def _scattered_points(interpolator: Any) -> Any:
    """With `rescale=True`, SciPy keeps only the rescaled points."""
    points, scale = interpolator.points, interpolator.scale
    return (points if scale is None else points * scale + interpolator.offset).T


# For the classes that keep them under another name than `grid`, `x` or `t`: the knots or data
# points on each axis.
_KNOTS: dict[str, Callable[[Any], Any]] = {
    "UnivariateSpline": lambda spline: [spline.get_knots()],
    "_BivariateSplineBase": _inner_knots,
    "_Interpolator1DWithDerivatives": lambda polynomial: [polynomial.xi],
    "_BarycentricRational": lambda f: [np.real(getattr(f, "_points", f._support_points))],
    "NDInterpolatorBase": _scattered_points,
    "RBFInterpolator": lambda f: f.y.T,
    "Rbf": lambda f: f.xi,
}


def _knots(interpolator: Any) -> list[Array]:
    """The knots between which one of SciPy's interpolators is defined, on each axis."""
    classes = {base.__name__ for base in type(interpolator).__mro__}
    for name in classes & _KNOTS.keys():
        return list(_KNOTS[name](interpolator))
    for name in "grid", "x", "t":
        knots: Any = getattr(interpolator, name, None)
        axes = list(knots) if isinstance(knots, tuple) else [knots]
        if all(np.ndim(axis) == 1 for axis in axes):
            degrees = np.broadcast_to(interpolator.k if name == "t" else 0, len(axes))
            return [np.asarray(x)[k : len(x) - k] for x, k in zip(axes, degrees, strict=True)]
    return []


def _data(described: Described) -> Any:
    """A kernel estimate's data, or the knots of a histogram or spline, and the points between."""
    owner = described.owner
    if hasattr(owner, "dataset"):
        return owner.dataset.T[:: owner.n // 20_000 + 1]
    if described.grid is not None:
        return described.grid
    if described.form == "rows":
        return []  # a grid has too many nodes to name
    if described.is_scipy:
        [knots] = [owner._hbins] if hasattr(owner, "_hbins") else _knots(owner)
    else:
        knots = owner.get_knots()
    knots = np.unique(knots)
    return np.r_[knots, (knots[1:] + knots[:-1]) / 2]


def _middles(described: Described) -> Any:
    owner = described.owner
    if described.ndim == 1 and hasattr(owner, "kwds"):
        # Its loc is a usual place for a pole.
        return [owner.dist._parse_args(*owner.args, **owner.kwds)[1]]
    center = getattr(owner, "mean", getattr(owner, "loc", None))
    return center() if callable(center) and not described.is_scipy else center


def _quantiles(described: Described) -> Any:
    owner = described.owner
    if described.is_slow:
        return []
    inverse = getattr(owner, "ppf", None) or owner.icdf

    def is_generic(name: str) -> bool:
        method = getattr(getattr(owner, "dist", owner), name, None)
        return getattr(method, "__qualname__", "").startswith(
            ("rv_continuous", "rv_discrete", "rv_generic")
        )

    # SciPy's generic inverse solves for each level, by quadrature if need be, and can take minutes.
    if not is_generic("_ppf"):
        return inverse(_LEVELS, *described.args)
    return [] if is_generic("_cdf") else inverse(_FEW_LEVELS, *described.args)


def _own_draws(described: Described) -> Any:
    """Only above 1-D, where there are no quantiles; and from a fixed seed."""
    if not described.is_scipy or (described.ndim or 1) == 1:
        return []
    if hasattr(described.owner, "resample"):
        return described.owner.resample(_OWN_DRAWS, seed=0).T
    return described.owner.rvs(size=_OWN_DRAWS, random_state=0)
