"""What type checkers are told of methods whose result depends on the arguments. Nothing here runs.

An array's dtype is left open where it depends on the Sampler, since that may be of whole numbers.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, Literal, Protocol, SupportsIndex, TypedDict, TypeVar, Unpack, overload

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from ._drawing.target import OpenTarget

_Method = TypeVar("_Method")
_Number = TypeVar("_Number", np.float32, np.float64, np.int64)
_Out = TypeVar("_Out", bound=NDArray[Any])

Shape = SupportsIndex | Sequence[SupportsIndex]
Real = float | np.floating[Any] | np.integer[Any]
Many = NDArray[Any] | Sequence[Any]


def typed_as(_: _Method) -> Callable[[Callable[..., Any]], _Method]:
    """Gives a method the types of another. With NumPy's, a swap of the import changes no type."""
    return lambda method: method  # type: ignore[return-value]


class _MayBeWhole(Protocol):
    """A Sampler, or one of SciPy's discrete distributions."""

    @property
    def pmf(self) -> object: ...


class _Density(TypedDict, total=False):
    domain: Any
    log: bool


class _Each(_Density, total=False):
    given: Any
    low: ArrayLike | None
    high: ArrayLike | None


class _Options(_Each, total=False):
    integer: bool | Sequence[bool]
    dtype: DTypeLike | None
    out: NDArray[Any] | None


# fmt: off
@overload
def pattern_block(self: Any, target: Any, size: Shape, *, return_trials: Literal[True],
                  **options: Unpack[_Options]) -> tuple[NDArray[Any], int]: ...
@overload
def pattern_block(self: Any, target: Any, size: None = None, *, return_trials: Literal[True],
                  **options: Unpack[_Options]) -> tuple[Any, int]: ...
@overload
def pattern_block(self: Any, target: Any, size: Shape | None = None, *, out: _Out,
                  integer: bool | Sequence[bool] = False, dtype: DTypeLike | None = None,
                  **options: Unpack[_Each]) -> _Out: ...
@overload
def pattern_block(self: Any, target: Any, size: Shape, *, dtype: type[_Number],
                  integer: bool | Sequence[bool] = False,
                  **options: Unpack[_Each]) -> NDArray[_Number]: ...
@overload
def pattern_block(self: Any, target: _MayBeWhole | OpenTarget, size: Shape,
                  **options: Unpack[_Each]) -> NDArray[Any]: ...
@overload
def pattern_block(self: Any, target: Any, size: Shape,
                  **options: Unpack[_Each]) -> NDArray[np.float64]: ...
@overload
def pattern_block(self: Any, target: Any, size: Shape, *, return_trials: Literal[False] = False,
                  **options: Unpack[_Options]) -> NDArray[Any]: ...
@overload
def pattern_block(self: Any, target: Literal["normal", "exponential", "singular_beta"],
                  size: None = None, *, low: Real | None = None,
                  high: Real | None = None) -> float: ...
@overload
def pattern_block(self: Any, target: Any, size: None = None, *, low: Many,
                  high: ArrayLike | None = None, given: Any = None,
                  **options: Unpack[_Density]) -> NDArray[Any]: ...
@overload
def pattern_block(self: Any, target: Any, size: None = None, *, high: Many,
                  low: ArrayLike | None = None, given: Any = None,
                  **options: Unpack[_Density]) -> NDArray[Any]: ...
@overload
def pattern_block(self: Any, target: Any, size: None = None, *,
                  given: NDArray[Any] | tuple[Many, *tuple[ArrayLike, ...]],
                  low: ArrayLike | None = None, high: ArrayLike | None = None,
                  **options: Unpack[_Density]) -> NDArray[Any]: ...
@overload
def pattern_block(self: Any, target: Any, size: Shape | None = None, *, return_trials: bool = False,
                  **options: Unpack[_Options]) -> Any: ...
def pattern_block(*_: Any, **__: Any) -> Any: ...


@overload
def rvs(self: Any, size: Shape, random_state: Any = None) -> NDArray[Any]: ...
@overload
def rvs(self: Any, size: Shape | None = None, random_state: Any = None) -> Any: ...
def rvs(*_: Any, **__: Any) -> Any: ...


@overload
def rvs_given(self: Any, *parameters: ArrayLike, size: Shape,
              random_state: Any = None) -> NDArray[Any]: ...
@overload
def rvs_given(self: Any, *parameters: Real, size: None = None,
              random_state: Any = None) -> float: ...
@overload
def rvs_given(self: Any, *parameters: ArrayLike, size: Shape | None = None,
              random_state: Any = None) -> NDArray[Any]: ...
def rvs_given(*_: Any, **__: Any) -> Any: ...
# fmt: on
