"""What a Generator draws from: any cover, and the step from a call's arguments to its draws."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Protocol, TypeVar

import numpy as np
from numpy import float64
from numpy.typing import DTypeLike, NDArray

from .._arguments import Size, float_dtype, output
from .._native import Array, Stream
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

    def __init__(self, cover: Cover) -> None:
        self._cover, self._ndim = cover, len(cover.domain)
        # A built-in does no arithmetic in NumPy, and its small calls would feel the cost.
        self._fill = cover.fill if isinstance(cover, Builtin) else quiet(cover.fill)


def with_cover(kind: type[_Kind], cover: Cover) -> _Kind:
    target = object.__new__(kind)
    Target.__init__(target, cover)
    return target


def cover_of(target: Target) -> Cover:
    return target._cover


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
    trials = target._fill(rng, stream, rows)
    value = float(result) if is_one and not result.ndim else result
    return (value, trials) if return_trials else value
