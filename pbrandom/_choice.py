"""`choice` with probabilities: NumPy's running sums and NumPy's uniforms, but a quicker search.

Only calls that NumPy would certainly accept are taken. It judges the rest, in its own words.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._native import Array
from ._native.cells import Guide

# Protects NumPy's errors: how much of its tolerance a sum may use, since we add in another order.
SHARE_OF_TOLERANCE = 0.99
MOST_OPTIONS, MOST_DRAWS = 2**32 - 1, 2**40  # what the guide can number; and more than memory holds
# These tune speed.
FEWEST_DRAWS = 512
BUCKETS_AN_OPTION, MOST_SPARE_BUCKETS = 16, 1 << 16
RUN = 1 << 15  # uniforms at a time, so that they are searched while in the cache


def weighted_choice(rng: np.random.Generator, a: Any, size: Any, p: Any, axis: Any) -> Any:
    """With replacement. None, with no word used, leaves the call to NumPy."""
    shape = size if type(size) in (tuple, list) else (size,)
    if not all(_is_int(n) and n > 0 for n in shape) or not _is_int(axis):
        return None
    if not FEWEST_DRAWS <= (count := math.prod(map(int, shape))) <= MOST_DRAWS:
        return None
    options = np.asarray(a)  # NumPy's own first step, with its errors
    if options.ndim == 0 and _is_int(a):
        length = int(a)
    elif -options.ndim <= axis < options.ndim:
        length = options.shape[axis]
    else:
        return None
    if (sums := _running_sums(p, length)) is None:
        return None
    indices = np.empty(shape, np.int64)
    _fill(rng, sums, indices.reshape(-1), count)
    return options.take(indices.astype(np.intp, copy=False), axis) if options.ndim else indices


def _is_int(n: Any) -> bool:
    return type(n) is int or (isinstance(n, np.integer) and n.dtype.kind in "iu")


def _running_sums(p: Any, length: int) -> Array | None:
    is_array = isinstance(p, np.ndarray)
    if is_array and type(p) is not np.ndarray:
        return None
    try:
        given = np.asarray(p)
        fits = given.shape == (length,) == (len(p),) and 0 < length <= MOST_OPTIONS
    except Exception:
        return None
    if not fits or given.dtype.kind not in "iuf" or given.itemsize > 8:
        return None
    chances = given.astype(np.float64)  # a copy, which no other thread can spoil once it is checked
    precision = given.dtype if is_array and given.dtype.kind == "f" else chances.dtype
    tolerance = SHARE_OF_TOLERANCE * math.sqrt(np.finfo(precision).eps)
    if not (chances.min() >= 0 and chances.max() < 2 and abs(chances.sum() - 1) < tolerance):
        return None
    sums: Array = chances.cumsum(out=chances)
    sums /= sums[-1]
    return sums


def _fill(rng: np.random.Generator, sums: Array, indices: NDArray[np.int64], count: int) -> None:
    wanted = max(len(sums), min(BUCKETS_AN_OPTION * len(sums), MOST_SPARE_BUCKETS))
    guide = Guide(sums, 1 << (min(wanted, count) - 1).bit_length())
    for start in range(0, count, RUN):
        guide.search(rng.random(out=indices[start : start + RUN].view(np.float64)))
