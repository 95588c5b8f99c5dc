"""What a distribution or interpolator knows of itself: its density, support and landmarks."""

import contextlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._errors import FOR_EACH_DRAW, DensityError
from ..._native import Array
from .signatures import LAMBDIFY, is_symbolic

# These trade speed against what is seen of where a distribution's mass is.
_LEVELS = np.r_[
    10.0 ** -np.arange(15, 1, -1), np.linspace(0.02, 0.98, 25), 1 - 10.0 ** -np.arange(2, 16)
]
_FEW_LEVELS = _LEVELS[12:-12:7]  # for an inverse that is slow
_OWN_DRAWS = 2000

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

    @property
    def is_family(self) -> bool:
        """One of SciPy's named 1-D laws. They have one body, and some misbehave far from it."""
        kind = type(getattr(self.owner, "dist", self.owner))
        named = kind.__module__.startswith("scipy.stats") and kind.__name__.endswith("_gen")
        return (
            self.ndim == 1
            and (named or kind.__module__ == "scipy.stats._new_distributions")
            and hasattr(self.owner, "support")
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
    is_method = name in (*GIVES_LOGS, "evaluate") and hasattr(density, "__self__")
    owner = density.__self__ if is_method else density
    if isinstance(density, np.vectorize):
        return Described([(density.pyfunc, log)], args=args)
    if any(base.__module__ == "pbrandom" for base in type(owner).__mro__):
        if is_method:
            return Described([(density, log)], args=args, is_discrete="pmf" in str(name))
        raise DensityError(
            f"this is a {type(density).__name__} already. Draw with Generator.pattern_block, or "
            "pass the function that it was made from"
        )
    is_discrete = _is_discrete(owner)
    methods = [
        (getattr(owner, m), GIVES_LOGS[m])
        for m in (("logpmf", "pmf") if is_discrete else ("logpdf", "pdf"))
        if callable(getattr(owner, m, None))
    ]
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
    if is_method and is_scipy and name in ("pdf", "pmf"):
        functions = methods
    described = Described(functions, owner, args, is_scipy, is_discrete)
    _add_geometry(described)
    return described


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
            if any(isinstance(getattr(owner, name, None), tuple) for name in ("grid", "x", "t")):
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
    given = (owner.args, owner.kwds) if hasattr(owner, "kwds") else (args, {})
    _, loc, scale = getattr(owner, "dist", owner)._parse_args(*given[0], **given[1])
    return np.array([[loc - np.pi * scale, loc + np.pi * scale]], float)


def _knots(interpolator: Any) -> list[Array]:
    """The knots between which one of SciPy's interpolators is defined, on each axis."""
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
    names = ("_hbins", "x", "t") if described.is_scipy else ()
    knots = next((getattr(owner, name) for name in names if hasattr(owner, name)), None)
    knots = np.unique(owner.get_knots() if knots is None else knots)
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
