"""What a Generator draws from: any cover, and the step from a call's arguments to its draws."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, Protocol, TypeVar

import numpy as np
from numpy.typing import DTypeLike, NDArray

from .._arguments import FLOAT64, INT64, Size, float_dtype, output
from .._native import RUN, Array, Stream
from .._progress import DRAWS, Meter
from .._quiet import quiet
from .builtin import Builtin

if TYPE_CHECKING:
    from .._shapes import Block

Names = tuple[str, ...] | None  # of the axes
_Kind = TypeVar("_Kind", bound="Target")


class Cover(Protocol):
    """Built in, found, an array's, or given by the user. `Sampler` explains each attribute."""

    @property
    def density(self) -> Any: ...
    @property
    def domain(self) -> Array:
        """An axis of whole numbers ends one past its last."""

    @property
    def whole(self) -> NDArray[np.bool_]: ...
    @property
    def blocks(self) -> Sequence[Block]: ...
    @property
    def volume(self) -> float: ...
    @property
    def log_volume(self) -> float: ...
    @property
    def log_mass(self) -> tuple[float, float]: ...
    @property
    def adoption_rate(self) -> float: ...
    @property
    def certified(self) -> bool: ...
    @property
    def unproved_mass(self) -> float: ...

    def draw(self, rng: np.random.Generator, stream: Stream) -> float:
        """One draw of a 1-D density. It is called bare, so what C leaves must be `quiet`."""

    def fill(self, rng: np.random.Generator, stream: Stream, out: NDArray[Any]) -> int:
        """Fill `out`, a draw to a row, and return the number of trials."""


def dtype_of(cover: Cover) -> np.dtype[Any]:
    return INT64 if cover.whole.all() else FLOAT64


class Target:
    """The base of `Sampler`. Its parts are reached by the functions below, and so stay private."""

    _source: Any = None  # of draws between bounds; made on first use

    def __init__(self, cover: Cover, progress: bool | None = None, names: Names = None) -> None:
        self._cover, self._ndim, self._progress = cover, len(cover.domain), progress
        self._dtype, self._names = dtype_of(cover), names
        # A built-in does no arithmetic in NumPy, and its small calls would feel the cost.
        self._most_bare = RUN if isinstance(cover, Builtin) else -1


class OpenTarget:
    """The base of `Family`."""

    def __init__(self, source: Any) -> None:
        self._source, self._progress = source, None


def source_for(target: Target | OpenTarget, make: Callable[[Cover], Any]) -> Any:
    """Threads that race get equal ones, so no lock is needed."""
    if isinstance(target, Target) and target._source is None:
        target._source = make(target._cover)
    return target._source


def with_cover(kind: type[_Kind], cover: Cover, names: Names = None) -> _Kind:
    target = object.__new__(kind)
    Target.__init__(target, cover, names=names)
    return target


def cover_of(target: Target) -> Cover:
    return target._cover


def progress_of(target: Target | OpenTarget) -> bool | None:
    return target._progress


@quiet
def _fill(target: Target, rng: np.random.Generator, stream: Stream, rows: NDArray[Any]) -> int:
    with Meter(target._progress, DRAWS, len(rows)):
        return target._cover.fill(rng, stream, rows)


def draws_from(
    target: Target,
    rng: np.random.Generator,
    stream: Stream,
    size: Size,
    dtype: DTypeLike | None,
    out: NDArray[Any] | None,
    return_trials: bool,
) -> Any:
    is_one = size is None and out is None
    kind = target._dtype
    if dtype is not None and np.dtype(dtype) != kind:
        kind = float_dtype(dtype, "pattern_block")
    elif is_one and target._ndim == 1 and not return_trials:
        one = target._cover.draw(rng, stream)
        return one if kind is FLOAT64 else int(one)
    result, rows = output(size, kind, out, target._ndim)
    if len(rows) <= target._most_bare:
        trials = target._cover.fill(rng, stream, rows)
    else:
        trials = _fill(target, rng, stream, rows)
    value = result.item() if is_one and not result.ndim else result
    return (value, trials) if return_trials else value
