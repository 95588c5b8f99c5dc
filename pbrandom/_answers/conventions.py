"""SciPy's conventions: shapes, scalars, NaN, and the values outside the support."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._drawing.target import Cover
from .._native import Array
from .._quiet import quiet
from .._util.units import without_units
from .law import Law

CHUNK = 1 << 14  # points at once, which fit the cache; tunes speed


def _as_doubles(x: ArrayLike) -> Array:
    x = without_units(x, "the argument")
    if np.iscomplexobj(x):
        raise TypeError("points and probabilities must be real numbers, not complex")
    return np.asarray(x, float)


def _fill(out: Array, where: Any, function: Callable[[Array], Array], x: Array) -> None:
    rows = np.flatnonzero(where)
    for start in range(0, len(rows), CHUNK):
        part = rows[start : start + CHUNK]
        if x.ndim == 1:  # a table is searched faster in order
            part = part[np.argsort(x[part])]
        out[part] = function(x[part])


@quiet
def density(cover: Cover, law: Law, x: ArrayLike, *, log: bool) -> Any:
    points, ndim = _as_doubles(x), len(cover.domain)
    if ndim > 1 and points.shape[-1:] != (ndim,):
        raise ValueError(
            f"x has shape {points.shape}, but its last axis must hold the {ndim} coordinates"
        )
    shape, points = points.shape[: -1 if ndim > 1 else None], points.reshape(-1, ndim)
    low, high = cover.domain.T
    is_inside = np.isfinite(points) & (points >= low) & (points <= high)
    is_inside &= ~cover.whole | ((points == np.floor(points)) & (points < high))
    logs = np.where(np.isnan(points).any(axis=1), np.nan, -np.inf)
    _fill(logs, is_inside.all(axis=1), lambda rows: law.log_at(rows) - law.log_mass, points)
    return (logs if log else np.exp(logs)).reshape(shape)[()]


@quiet
def probability(law: Law, x: ArrayLike, *, above: bool) -> Any:
    assert law.line
    points, (low, high) = _as_doubles(x), law.line.support
    flat = points.ravel()
    shares = np.where(np.isnan(flat), np.nan, (flat >= high) != above)
    is_inside = np.isfinite(flat) & (flat >= low) & (flat < high)
    _fill(shares, is_inside, law.line.sf if above else law.line.cdf, flat)
    return shares.reshape(points.shape)[()]


@quiet
def quantile(cover: Cover, law: Law, q: ArrayLike) -> Any:
    assert law.line
    shares, (low, high) = _as_doubles(q), law.line.support
    flat = shares.ravel()
    points = np.select([flat == 0, flat == 1], [low - cover.whole[0], high], np.nan)
    _fill(points, (flat > 0) & (flat < 1), law.line.ppf, flat)
    return points.reshape(shares.shape)[()]
