"""Domains, as arrays with a (low, high) row for each axis, and ordinary points within them.

On an axis of whole numbers, all of [k, k + 1) stands for k. So its `high` is one past its last
number, and a box's size counts the numbers in it.
"""

from functools import cache, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._errors import FOR_EACH_DRAW, DensityError, past_last_whole
from ..._native import Array
from ..._util.units import UnitsError, without_units

EXAMPLES = 32  # points at which a function is tried first
MAX_DIMENSIONS = 2000
MOST_IN_BLOCKS = 10  # axes, of the largest part that cannot be taken apart
LAST_WHOLE = 2.0**53  # past this, the doubles skip whole numbers

# These only say where a density is first tried.
FIRST_DECADES, MORE_DECADES = 0.3, 1.7  # either side of distance 1: the first point's, and the rest
SHUFFLE = 7  # unties a point's distance from its sign
SIGNS_START = 17  # in the scatter, so that a ray's signs are unrelated to its slopes
LEAST_STEP = 1e-9  # of a large end: the unit of distance from it, so that no point rounds onto it
FIRST_WHOLE = 40  # how far from zero, or from the end nearest it; factorial(10**9) takes hours
MOST_CACHED = 4096  # coordinates in one cached set of points, so the cache stays under 4 MB
RATIO_ROUNDS = 40  # enough for the scatter's ratio to settle in doubles


def parse(domain: Any, integer: Any = False) -> Array:
    try:
        plain = without_units(domain, "the domain")
        pairs = plain.tolist() if isinstance(plain, np.ndarray) else list(plain)
        pairs = without_units(pairs, "the domain")  # what an iterator gave
        if not any(isinstance(end, list | tuple) or np.ndim(end) for end in pairs):
            pairs = [pairs]
        ends = [(_end(low, -np.inf), _end(high, np.inf)) for low, high in pairs]
    except UnitsError as error:
        raise DensityError(str(error)) from None
    except (TypeError, ValueError, OverflowError):
        raise DensityError(
            f"the domain {domain!r} is not (low, high), nor one such pair for each axis. "
            f"{FOR_EACH_DRAW}"
        ) from None
    check_dimensions(len(ends))
    for axis in np.flatnonzero(whole_axes(integer, len(ends))):
        ends[axis] = _whole_ends(*ends[axis])
    for low, high in ends:
        if not low < high:
            hint = f". {FOR_EACH_DRAW}" if isinstance(pairs[0], np.ndarray) else ""
            fault = "is empty" if low >= high else "has a NaN end"
            raise DensityError(
                f"the domain ({low}, {high}) {fault}; give (low, high) with low < high{hint}"
            )
        if high - low == np.inf > max(-low, high):
            raise DensityError(f"the domain ({low}, {high}) is too wide for doubles; use inf ends")
    return np.array(ends)


def whole_axes(integer: Any, ndim: int) -> NDArray[np.bool_]:
    flags = np.asarray(integer, object)
    if flags.shape not in ((), (ndim,)) or not all(flag in (False, True) for flag in flags.flat):
        raise DensityError(
            f"integer is {integer!r}; give True, False, or one of those for each of the {ndim} axes"
        )
    return np.full(ndim, flags.astype(bool))


def _whole_ends(low: float, high: float) -> tuple[float, float]:
    if np.ceil(low) > np.floor(high):
        raise DensityError(f"the domain ({low}, {high}) holds no whole number")
    if low >= LAST_WHOLE or high < -LAST_WHOLE:
        raise past_last_whole(f"its domain is ({low:g}, {high:g})")
    return float(np.ceil(low)) + 0.0, float(np.floor(high)) + 1


def _end(end: Any, default: float) -> float:
    if type(end) is float:
        return end
    if isinstance(end, str | bytes) or np.ndim(end) or np.iscomplexobj(end):
        raise TypeError
    return default if end is None else float(end)


def check_dimensions(ndim: int) -> None:
    if ndim > MAX_DIMENSIONS:
        raise DensityError(
            f"the density has {ndim} dimensions, and may have at most {MAX_DIMENSIONS:,}. "
            f"Sample independent groups of axes apart, or use MCMC. {FOR_EACH_DRAW}"
        )


def whole_space(ndim: int) -> Array:
    return np.tile([-np.inf, np.inf], (ndim, 1))


def as_tuples(domain: Array, whole: Any = False) -> tuple[Any, ...]:
    """The form that users see: a pair in 1-D, and a tuple of pairs above."""
    pairs = tuple(
        tuple(int(x) if np.isfinite(x) else x for x in (low, high - 1)) if is_whole else (low, high)
        for (low, high), is_whole in zip(domain.tolist(), np.full(len(domain), whole), strict=True)
    )
    return pairs[0] if len(pairs) == 1 else pairs


def contains(domain: Array, points: Array) -> Any:
    return ((points >= domain[:, 0]) & (points <= domain[:, 1])).all(axis=1)


def strictly_contains(domain: Array, points: Array) -> Any:
    return ((domain[:, 0] < points) & (points < domain[:, 1])).all(axis=1)


@cache
def _steps(ndim: int) -> Array:
    ratio = 2.0
    for _ in range(RATIO_ROUNDS):
        ratio = (1 + ratio) ** (1 / (ndim + 1))
    return ratio ** -np.arange(1.0, ndim + 1)


def scatter(n: int, ndim: int, start: int = 0) -> Array:
    """Evenly spread points of the unit cube, at no round number. Set-up uses no randomness."""
    return (0.5 + np.arange(start + 1, start + n + 1)[:, None] * _steps(ndim)) % 1


def ray_directions(domain: Array, n: int) -> Array:
    """Toward the infinite ends, with 0 on a finite axis."""
    is_infinite = np.isinf(domain)
    signs = np.where(scatter(n, len(domain), start=SIGNS_START) < 0.5, -1, 1)
    signs[0], signs[1] = -1, 1
    signs = np.where(is_infinite.all(axis=1), signs, np.diff(1 * is_infinite)[:, 0])
    return signs * (scatter(n, len(domain)) + 0.5)


def _spread(n: int, ndim: int) -> tuple[Array, Array, Array]:
    """For any domain: fractions of a finite axis, distances along an endless one, and signed."""
    u = scatter(n, ndim)
    decades = FIRST_DECADES + np.arange(n)[:, None] * (MORE_DECADES / max(n - 1, 1))
    distance = 10 ** (decades * (2 * (u * SHUFFLE % 1) - 1))
    return u, distance, distance * np.sign(u - 0.5)


_short_spread = lru_cache(32)(_spread)


def ordinary_points(domain: Array, n: int) -> Array:
    """Points all over a finite axis, and from 0.01 to 100 along an infinite one, nearest first."""
    spread = _short_spread if n * len(domain) <= MOST_CACHED else _spread
    (u, distance, signed), (low, high) = spread(n, len(domain)), domain.T
    if np.isinf(domain).all():
        return signed.copy()
    from_low = np.where(
        np.isfinite(high), u * (high - low), distance * np.maximum(1, LEAST_STEP * abs(low))
    )
    from_high = high - distance * np.maximum(1, LEAST_STEP * abs(high))
    endless = np.where(np.isfinite(high), from_high, signed)
    return np.where(np.isfinite(low), low + from_low, endless)


def first_points(domain: Array, whole: Any, n: int) -> Array:
    """Ordinary points, for a function of which nothing is known yet."""
    start = np.clip(0, *domain.T)[:, None]
    near = np.clip(start + FIRST_WHOLE * np.array([-1, 1]), domain[:, :1], domain[:, 1:])
    return on_lattice(ordinary_points(np.where(whole[:, None], near, domain), n), domain, whole)


def on_lattice(points: Array, domain: Array, whole: Any) -> Array:
    """Each whole coordinate as the number that it stands for."""
    if not whole.any():
        return points
    return np.where(whole, np.minimum(np.floor(points), domain[:, 1] - 1), points)


def numbers_in(window: Array) -> Array:
    """A row for each, in C's order."""
    axes = np.meshgrid(*(np.arange(low, high) for low, high in window), indexing="ij")
    return np.stack(axes, -1).reshape(-1, len(window))


def as_rows(coordinates: tuple[Any, ...], ndim: int) -> tuple[Array, tuple[int, ...]]:
    """Points given as an array for each axis, or as one whose last axis holds the coordinates."""
    arrays = [np.asarray(without_units(x, "a coordinate"), float) for x in coordinates]
    joined = arrays[0] if len(arrays) == 1 < ndim else np.stack(np.broadcast_arrays(*arrays), -1)
    if joined.shape[-1:] != (ndim,):
        raise ValueError(f"the density takes {ndim} coordinates")
    return joined.reshape(-1, ndim), joined.shape[:-1]
