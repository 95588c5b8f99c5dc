"""Records arithmetic, so that C can repeat it on many points at once.

A *slot* stands for one double at each point. NumPy's ufuncs and Python's operators work on slots,
and each adds a step to their `Recorder`; on plain numbers they just compute. So a rule that is
written once serves both to fold constants and to make a tape:

    x = recorder.input(0)          # step 0: input
    np.exp(-x) * (1 + 1)           # steps 1 to 3: negative, exp, multiply by 2

A test gives 0 or 1. A slot that depends on a column of data has a value for each of its `rows`.
"""

from __future__ import annotations

import math
import sys
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from ..._allowance import EACH_LONG_SLOT, LONG_TAPE, spend_on_long_tape
from ..._native import Array, tapes
from ..._native.tapes import KERNELS

# Up to here a whole power is made of products, and so errs by at most half as many ulps.
GREATEST_PRODUCT_POWER = 8

# A fold joins at least this many rows side by side, and then those by halves. Bounds count on it.
TILE = 32

_LIBM = {name: name for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh", "fmod")}
_LIBM |= {f"arc{name}": f"a{name}" for name in (*list(_LIBM)[:6], "tan2")}


class Recorder:
    """Makes slots, and never the same one twice."""

    def __init__(self) -> None:
        self._slots: dict[Any, Slot] = {}
        self._paid = LONG_TAPE  # slots that may be made before the allowance is charged for more

    def step(self, kernel: str, *operands: Any, extra: Any = None, rows: int | None = None) -> Slot:
        args, key, stage, most = (
            [],
            [kernel, id(extra) if type(extra) is np.ndarray else extra],
            0,
            0,
        )
        for x in operands:  # a plain loop, since a tape's whole cost is here
            if type(x) is not Slot:
                x = self.constant(x)
            elif x.rows or x.stage:
                stage, most = max(stage, x.stage), max(most, x.rows)
            args.append(x)
            key.append(x.index)
        if (index := len(self._slots)) >= self._paid:
            spend_on_long_tape(EACH_LONG_SLOT * LONG_TAPE)
            self._paid += LONG_TAPE
        new = Slot(self, index, kernel, args, extra, stage + (kernel == "fold"))
        new.rows = most if rows is None else rows
        return self._slots.setdefault(tuple(key), new)

    def constant(self, value: Any) -> Slot:
        key = (value := float(value)).hex()
        if (slot := self._slots.get(key)) is None:
            slot = self._slots[key] = Slot(self, len(self._slots), "constant", [], value, 0)
        return slot

    def input(self, index: int) -> Slot:
        return self.step("input", extra=index)

    def column(self, values: Array) -> Slot:
        return self.step("column", extra=values, rows=len(values))


def _operator(kernel: str, *, swapped: bool = False) -> Any:
    if swapped:
        return lambda a, b: a.recorder.step(kernel, b, a)
    return lambda a, b: a.recorder.step(kernel, a, b)


class Slot:
    """A step, and its result. `stage` counts the loops over data that must end before it."""

    __slots__ = ("args", "extra", "index", "kernel", "recorder", "rows", "stage")

    def __init__(
        self,
        recorder: Recorder,
        index: int,
        kernel: str,
        args: list[Slot],
        extra: Any,
        stage: int,
    ) -> None:
        self.recorder, self.index, self.kernel = recorder, index, kernel
        self.args, self.extra, self.stage, self.rows = args, extra, stage, 0

    __add__, __radd__ = _operator("add"), _operator("add", swapped=True)
    __sub__, __rsub__ = _operator("subtract"), _operator("subtract", swapped=True)
    __truediv__, __rtruediv__ = _operator("divide"), _operator("divide", swapped=True)
    __lt__, __gt__ = _operator("less"), _operator("less", swapped=True)
    __le__, __ge__ = _operator("less_equal"), _operator("less_equal", swapped=True)
    __eq__ = _operator("equal")

    def __ne__(self, other: Any) -> Any:
        return ~(self == other)

    def __mul__(self, other: Any) -> Slot:
        is_one = type(other) is not Slot and other == 1
        return self if is_one else self.recorder.step("multiply", self, other)

    def __and__(self, other: Any) -> Any:
        return self * other if type(other) is Slot else self if other else np.False_

    def __or__(self, other: Any) -> Any:
        if type(other) is Slot:
            return self.recorder.step("fmax", self, other)
        return np.True_ if other else self

    __rmul__, __rand__, __ror__ = __mul__, __and__, __or__

    def __invert__(self) -> Slot:
        return self.recorder.step("equal", self, 0)

    def __neg__(self) -> Slot:
        return self.args[0] if self.kernel == "negative" else self.recorder.step("negative", self)

    def __abs__(self) -> Slot:
        return self.recorder.step("absolute", self)

    def __pow__(self, p: Any) -> Any:
        if p == 0.5:
            return self.recorder.step("sqrt", self)
        if p % 1 or not 0 < abs(p) <= GREATEST_PRODUCT_POWER:
            return self.recorder.step("call_two", self, p, extra=tapes.libm("pow"))
        if p < 0:
            return 1 / self**-p
        if p == 1:
            return self
        half = self ** (p // 2)
        return half * half * self if p % 2 else half * half

    def __bool__(self) -> bool:
        raise TypeError("a slot has no truth value; use `where`")

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *operands: Any) -> Any:
        if ufunc in _KERNEL_OF:
            return self.recorder.step(_KERNEL_OF[ufunc], *operands)
        if (name := ufunc.__name__) in _SPELLED:
            return _SPELLED[name](*(x if type(x) is Slot else float(x) for x in operands))
        kernel, function = _outside(ufunc)
        return self.recorder.step(kernel, *operands, extra=function)


def _remainder(a: Any, b: Any) -> Any:
    rest = np.fmod(a, b)
    return where(np.sign(rest) * np.sign(b) < 0, rest + b, rest)


_SPELLED: dict[str, Callable[..., Any]] = {
    "multiply": lambda a, b: a * b,
    "negative": lambda x: -x,
    "square": lambda x: x * x,
    "power": lambda x, p: x**p,
    "greater": lambda a, b: b < a,
    "greater_equal": lambda a, b: b <= a,
    "not_equal": lambda a, b: a != b,
    "bitwise_and": lambda a, b: a & b,
    "bitwise_or": lambda a, b: a | b,
    "isfinite": lambda x: abs(x) < math.inf,
    "remainder": _remainder,
}
_KERNEL_OF = {
    vars(np)[name]: name
    for name in KERNELS.keys() - _SPELLED
    if type(vars(np).get(name)) is np.ufunc
}


@cache
def _outside(ufunc: np.ufunc) -> tuple[str, Any]:
    """How to reach a function that has no kernel: by its address, or else through Python."""
    name = ufunc.__name__
    if name in _LIBM and getattr(np, name) is ufunc:
        return "call" if ufunc.nin == 1 else "call_two", tapes.libm(_LIBM[name])
    if getattr(sys.modules.get("scipy.special"), name, None) is ufunc and (
        found := tapes.of_scipy(name, ufunc.nin)
    ):
        return found
    return "foreign", ufunc


def recorder_of(*values: Any) -> Recorder | None:
    for value in values:
        if type(value) is Slot:
            return value.recorder
    return None


def foreign(function: Callable[..., Array]) -> Callable[..., Any]:
    """Lets any elementwise function of arrays take slots. C waits while Python runs it."""

    def call(*operands: Any) -> Any:
        recorder = recorder_of(*operands)
        if recorder is None:
            return function(*operands)
        return recorder.step("foreign", *operands, extra=function)

    return call


def where(test: Any, yes: Any, no: Any) -> Any:
    if type(test) is Slot:
        return yes if yes is no else test.recorder.step("where", test, yes, no)
    if isinstance(test, np.ndarray):
        return np.where(test, yes, no)
    return yes if test else no


def clip(x: Any, low: Any, high: Any) -> Any:
    return np.minimum(np.maximum(x, low), high)


def search(table: Array, x: Any) -> Any:
    """How many entries of an ascending table are at most x."""
    if type(x) is Slot:
        return x.recorder.step("search", x, extra=table)
    return np.searchsorted(table, x, "right")


def look_up(table: Array, index: Any) -> Any:
    """An index past an end gives that end."""
    if type(index) is Slot:
        return index.recorder.step("look_up", index, extra=table)
    return table.take(np.asarray(index, np.intp), mode="clip")


def fold(ufunc: np.ufunc, x: Any, rows: float) -> Any:
    """Join the rows of x by add, multiply, maximum or minimum."""
    if type(x) is Slot and x.rows:
        return x.recorder.step("fold", x, extra=KERNELS[ufunc.__name__], rows=0)
    return rows * x if ufunc is np.add else x**rows if ufunc is np.multiply else x
