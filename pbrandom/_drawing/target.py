"""What a Generator draws from: any cover, and the step from a call's arguments to its draws."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Protocol, TypeVar

import numpy as np
from numpy import float64
from numpy.typing import DTypeLike, NDArray

from .._arguments import Size, float_dtype, output
from .._native import RUN, Array, Stream
from .._progress import DRAWS, Meter
from .._quiet import quiet
from .builtin import Builtin

if TYPE_CHECKING:
    from .._shapes import Block

_Kind = TypeVar("_Kind", bound="Target")


class Cover(Protocol):
    """Built in, found, or given by the user. `Sampler` says what each attribute means."""

    @property
    def density(self) -> Any: ...
    @property
    def domain(self) -> Array: ...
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


class Target:
    """The base of `Sampler`. Its parts are reached by the functions below, and so stay private."""

    def __init__(self, cover: Cover, progress: bool | None = None) -> None:
        self._cover, self._ndim, self._progress = cover, len(cover.domain), progress
        # A built-in does no arithmetic in NumPy, and its small calls would feel the cost.
        self._most_bare = RUN if isinstance(cover, Builtin) else -1


def with_cover(kind: type[_Kind], cover: Cover) -> _Kind:
    target = object.__new__(kind)
    Target.__init__(target, cover)
    return target


def cover_of(target: Target) -> Cover:
    return target._cover


def progress_of(target: Target) -> bool | None:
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
    dtype: DTypeLike,
    out: NDArray[Any] | None,
    return_trials: bool,
) -> Any:
    is_one = size is None and out is None
    if is_one and dtype is float64 and target._ndim == 1 and not return_trials:
        return target._cover.draw(rng, stream)
    result, rows = output(size, float_dtype(dtype, "pattern_block"), out, target._ndim)
    if len(rows) <= target._most_bare:
        trials = target._cover.fill(rng, stream, rows)
    else:
        trials = _fill(target, rng, stream, rows)
    value = float(result) if is_one and not result.ndim else result
    return (value, trials) if return_trials else value
