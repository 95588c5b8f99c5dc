"""From a call's `given`, `low` and `high` to its draws. What can be checked at once is, first."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from .._arguments import FLOAT32, FLOAT64, INT64, Size, float_dtype, output, shape_of
from .._density.intake.domain import LAST_WHOLE
from .._drawing.builtin import Builtin
from .._drawing.target import Cover, OpenTarget, Target, progress_of, source_for
from .._errors import DensityError
from .._native import Array, Stream
from .._native.roofs import BOUNDS
from .._progress import DRAWS, Meter, advance
from .._quiet import quiet
from .._util.units import without_units
from .drawers import RowError, Source
from .laws import LAWS

if TYPE_CHECKING:
    from .roofs import Roofer
    from .template import Template

# These tune speed.
BATCH = 1 << 12  # rows, if they are short
BATCH_NUMBERS = 1 << 18

_NUMBERS = {float, int, np.float64, np.int64}


def parameters_of(template: Template, given: Any) -> tuple[Any, ...]:
    """With the defaults. A lone array will do for a Family that has one parameter."""
    names, defaults = template.names[1:], template.defaults
    values = tuple(given) if isinstance(given, tuple | list) else () if given is None else (given,)
    if not 0 <= (missing := len(names) - len(values)) <= len(defaults):
        raise TypeError(
            f"this Family has the parameters ({', '.join(names)}), but {len(values)} "
            "were given. Pass a tuple with a number or an array for each"
        )
    return values + defaults[len(defaults) - missing :] if missing else values


@quiet
def family_of(density: Any, domain: Any, log: bool, integer: Any) -> Roofer:
    from .intake import template_of
    from .roofs import Roofer

    return Roofer(template_of(density, domain, bool(log), integer))


def _source_of(cover: Cover) -> Source:
    if isinstance(cover, Builtin) and cover.name in LAWS:
        return LAWS[cover.name]
    from .sources import source_of  # only here, since it loads SciPy

    return source_of(cover)


def draws(
    target: Target | OpenTarget,
    stream: Stream,
    arguments: tuple[Any, Any, Any],
    size: Size,
    dtype: DTypeLike | None,
    out: NDArray[Any] | None,
    return_trials: bool,
) -> Any:
    """`arguments` are given, low and high."""
    given, low, high = arguments
    if isinstance(target, OpenTarget):
        source = source_for(target, _source_of)
        values = parameters_of(source.template, given)
    elif given is None:
        source, values = source_for(target, _source_of), ()
    else:
        raise TypeError(
            "given= needs a Family, as in pbrandom.Family(lambda x, mean: -(x - mean)**2, "
            "log=True). A Sampler or a built-in has no parameters left open"
        )
    is_one = size is None and dtype is None and out is None and not return_trials
    if is_one and (x := _one_draw(source, stream, values, low, high)) is not None:
        return x
    result = _many_draws(source, stream, (values, low, high), size, dtype, out, progress_of(target))
    return result if return_trials else result[0]


def _one_draw(
    source: Source, stream: Stream, values: Sequence[Any], low: Any, high: Any
) -> float | None:
    """For plain numbers that are plainly in order; else None. Each step here counts."""
    first, last = source.ends
    row = [first if low is None else low, last if high is None else high, *values]
    if not _NUMBERS.issuperset(map(type, row)) or (source.template and source.template.is_choosy):
        return None
    try:
        row[:BOUNDS] = start, stop = float(max(row[0], first)), float(min(row[1], last))
        if not start < stop or math.isnan(math.fsum(values)):
            return None
    except (OverflowError, ValueError):  # a vast int; infinities of both signs
        return None
    if source.is_whole and not all(end in source.ends or _is_plain_whole(end) for end in row[:2]):
        return None
    try:
        x = source.draw_one(stream, row)
    except RowError as error:
        raise _Call(source, values, low, high, None).fault(0, error.cause) from None
    return int(x) if source.is_whole else x


def _is_plain_whole(x: float) -> bool:
    return x.is_integer() and abs(x) < LAST_WHOLE


@quiet
def _many_draws(
    source: Source,
    stream: Stream,
    arguments: tuple[Sequence[Any], Any, Any],
    size: Size,
    dtype: DTypeLike | None,
    out: NDArray[Any] | None,
    progress: bool | None,
) -> tuple[Any, int]:
    """The draws and the number of trials. `arguments` are the parameters, low and high."""
    kind = INT64 if source.is_whole else FLOAT64
    if dtype is not None and np.dtype(dtype) != kind:
        kind = float_dtype(dtype, "pattern_block")
    if out is not None:
        size = output(size, kind, out, order="C")[0].shape
    call = _Call(source, *arguments, size)
    call.check()
    result, flat = output(call.shape, kind, out, order="C")
    call.keep_clear_of(result)
    done = trials = 0
    with Meter(progress, DRAWS, len(flat)):
        while done < len(flat):
            try:
                drawn, made = _batch(source, stream, call.rows(done), kind)
            except RowError as error:
                raise call.fault(done + error.row, error.cause) from None
            flat[done : done + len(drawn)] = drawn
            done, trials = done + len(drawn), trials + made
            advance(DRAWS, len(drawn))
    return result.item() if size is None and not result.ndim else result, trials


def _batch(source: Source, stream: Stream, rows: Array, kind: np.dtype[Any]) -> tuple[Any, int]:
    """Draws for the first of these rows, and the number of trials."""
    low, high = rows[:, 0], rows[:, 1]
    if kind == FLOAT32:  # a draw is rounded so as to stay between its bounds
        low, high = _inward(low, 1), _inward(high, -1)
        for row in np.flatnonzero((low > high) | (low == np.inf) | (high == -np.inf))[:1]:
            raise RowError(row, DensityError("no float32 lies between its bounds. Use float64"))
    drawer = source.drawer(rows)
    trials = drawer.draw(stream, drawn := np.empty(n := drawer.ready))
    return drawn.astype(kind).clip(low[:n], high[:n]) if kind == FLOAT32 else drawn, trials


def _inward(bounds: Array, way: int) -> NDArray[Any]:
    near = bounds.astype(FLOAT32)
    return np.where(way * (bounds - near) > 0, np.nextafter(near, np.float32(way * np.inf)), near)


def checked_values(source: Roofer, given: Sequence[Any]) -> Array:
    """One number for each parameter."""
    call = _Call(source, parameters_of(source.template, given), None, None, None)
    if call.shape:
        raise TypeError(
            "a Sampler takes one number for each parameter. To draw with arrays of them, use "
            "family.rvs(...), or pattern_block(family, given=...)"
        )
    call.check()
    return call.rows(0)[0, BOUNDS:]


def _as_array(value: Any, name: str) -> NDArray[Any]:
    """Not yet in doubles, which would take as much memory as the draws."""
    value = without_units(value, name)
    if np.ma.is_masked(value):
        raise ValueError(f"{name} has masked entries. Fill them, or leave those draws out")
    array = np.asarray(value)
    if array.dtype == object and not any(
        x is None or isinstance(x, str | bytes) for x in array.flat
    ):
        array = array.astype(float)
    if array.dtype.kind not in "biuf":
        raise TypeError(f"{name} must be real numbers, not {type(value).__name__} of {array.dtype}")
    return array


class _Call:
    def __init__(
        self, source: Source, values: Sequence[Any], low: Any, high: Any, size: Size
    ) -> None:
        self._source = source
        self._names = ("low", "high", *(source.template.names[1:] if source.template else ()))
        self._shown = [low is not None, high is not None, *[True] * len(values)]
        given = -math.inf if low is None else low, math.inf if high is None else high, *values
        self._arrays = list(map(_as_array, given, self._names))
        shapes = [array.shape for array in self._arrays]
        try:
            self.shape = joint = np.broadcast_shapes(*set(shapes))
        except ValueError:
            listed = [f"{name} {own}" for name, own in zip(self._names, shapes, strict=True) if own]
            raise ValueError(f"these shapes do not broadcast: {', '.join(listed)}") from None
        if size is not None:
            self.shape = shape_of(size)
            fits = zip(joint[::-1], self.shape[::-1], strict=False)
            if len(joint) > len(self.shape) or any(n not in (1, m) for n, m in fits):
                raise ValueError(
                    f"Output size {self.shape} is not compatible with broadcast dimensions of "
                    f"inputs {joint}"
                )
        self._count = math.prod(self.shape)

    def keep_clear_of(self, out: NDArray[Any]) -> None:
        self._arrays = [x.copy() if np.may_share_memory(x, out) else x for x in self._arrays]

    def _run(self, array: NDArray[Any], shape: tuple[int, ...], start: int, stop: int) -> Any:
        if array.size == 1:
            return array.ravel()
        if array.shape == shape and (array.flags.c_contiguous or array.ndim == 1):
            return array.reshape(-1)[start:stop]
        return np.broadcast_to(array, shape).flat[start:stop]

    def _within_ends(self, low: Array, high: Array) -> tuple[Array, Array]:
        if self._source.is_whole:
            low, high = np.ceil(low, dtype=float), np.floor(high, dtype=float)
            # 2**53 may be an int that was rounded. Past it, any mass is refused.
            low, high = low - 2 * (low == -LAST_WHOLE), high + 2 * (high == LAST_WHOLE)
        first, last = self._source.ends
        return np.maximum(low, first, dtype=float), np.minimum(high, last, dtype=float)

    def rows(self, start: int) -> Array:
        stop = min(self._count, start + min(BATCH, BATCH_NUMBERS // len(self._arrays)))
        rows = np.empty((stop - start, len(self._arrays)))
        columns = [self._run(array, self.shape, start, stop) for array in self._arrays]
        columns[:BOUNDS] = self._within_ends(*columns[:BOUNDS])
        for i, column in enumerate(columns):
            rows[:, i] = column
        return rows

    def check(self) -> None:
        if any(self._shown[:BOUNDS]):
            self._refuse(self._arrays[:BOUNDS], self._is_empty, self._why_empty)
        for i, name in enumerate(self._names[BOUNDS:], 1):
            template = self._source.template
            assert template
            own = self._arrays[BOUNDS + i - 1 :][:1]
            if own[0].dtype.kind == "f" and np.isnan(own[0].min(initial=0)):
                cause = f"{name} is NaN. Give it a number, or leave that draw out"
                self._refuse(own, np.isnan, cause)
            if template.whole[i]:
                cause = f"the function needs an int for {name}. Give it a whole number"
                self._refuse(own, lambda x: x % 1 != 0, cause)
            if template.domain[i, 0] == 0:
                cause = f"the function could be traced only where {name} is not negative"
                self._refuse(own, lambda x: x < 0, f"{cause}. Make a Sampler for this draw")

    def _is_empty(self, low: Array, high: Array) -> Any:
        low, high = self._within_ends(low, high)
        if self._source.is_whole:
            return ~((low <= high) & (low < np.inf) & (high > -np.inf))
        return ~(low < high)

    def _why_empty(self, low: float, high: float) -> str:
        if low != low or high != high:
            return "a bound is NaN. For no bound, pass -inf or inf"
        if low > high:
            return "its bounds are reversed. Give low first, and below high"
        what = "whole number" if self._source.is_whole else "stretch"
        return f"its bounds hold no mass: no {what} of the domain {self._source.ends} is in them"

    def _refuse(
        self,
        arrays: list[NDArray[Any]],
        is_bad: Callable[..., Any],
        cause: str | Callable[..., str],
    ) -> None:
        """Raise at the first element that is bad. Only these arrays' own entries are looked at."""
        shape = np.broadcast(*arrays).shape
        for start in range(0, math.prod(shape) if self._count else 0, BATCH_NUMBERS):
            runs = [self._run(array, shape, start, start + BATCH_NUMBERS) for array in arrays]
            if (bad := is_bad(*runs)).any():
                index = np.unravel_index(start + bad.argmax(), shape)
                values = [np.broadcast_to(array, shape)[index] for array in arrays]
                index = (0,) * (len(self.shape) - len(shape)) + index
                flat = int(np.ravel_multi_index(index, self.shape)) if self.shape else 0
                raise self.fault(
                    flat, DensityError(cause if isinstance(cause, str) else cause(*values))
                )

    def fault(self, flat: int, cause: DensityError) -> DensityError:
        index = tuple(map(int, np.unravel_index(flat, self.shape)))
        values = ", ".join(
            f"{name} = {np.broadcast_to(array, self.shape)[index].item()!r}"
            for name, array, is_shown in zip(self._names, self._arrays, self._shown, strict=True)
            if is_shown
        )
        place = f"element {index[0] if len(index) == 1 else index}, with " if index else "with "
        kind = type(cause) if type(cause).__module__ == "pbrandom" else DensityError
        is_cut = any(self._shown[:BOUNDS]) and "domain" in str(cause) and "bounds" not in str(cause)
        note = ". The domain here is what the bounds leave of it" if is_cut else ""
        return kind(f"{place}{values}: {cause}{note}")
