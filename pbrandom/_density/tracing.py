"""Runs a function on stand-ins for its coordinates, once for each path through its branches."""

from __future__ import annotations

import dis
import numbers
import sys
from collections.abc import Callable
from typing import Any, NoReturn

import numpy as np

from .._errors import NoProofError
from .graph import MAX_NODES, Graph, Node, Pool, pack
from .operations import OPERATIONS

MAX_PATHS = 512
MAX_STEPS = 1_000_000  # over all paths

_BITWISE = {"bitwise_and": "logical_and", "bitwise_or": "logical_or", "bitwise_xor": "logical_xor"}
_BITWISE["invert"] = "logical_not"


class Trace:
    """One tracing of one function."""

    def __init__(self) -> None:
        self.pool = Pool(MAX_NODES)
        self.adds_tests = False
        self._steps = 0
        self._obstacle: str | None = None
        self._script: list[bool] = []
        self._decisions: dict[Node, bool] = {}

    def refuse(self, obstacle: str) -> NoReturn:
        """Give up. The obstacle is remembered, in case the function swallows the exception."""
        self._obstacle = self._obstacle or obstacle
        raise NoProofError(obstacle)

    def node(self, value: Any) -> Node:
        if type(value) is Traced:
            if value.trace is not self:
                self.refuse("it keeps values from one call to the next")
            decided = self._decisions.get(value.node)
            return value.node if decided is None else self.pool.constant(decided)
        if isinstance(value, np.ndarray) and value.size == 1:
            return self.node(value.item())
        if not isinstance(value, numbers.Real | np.bool_):
            self.refuse(f"it computes with a {type(value).__name__}")
        return self.pool.constant(float(value))

    def apply(self, name: str, *operands: Any) -> Traced:
        self._steps += 1
        if self._steps > MAX_STEPS:
            self.refuse(f"its paths take more than {MAX_STEPS:,} operations in all")
        tests = all(
            x.is_test if type(x) is Traced else type(x) in (bool, np.bool_) for x in operands
        )
        if name in _BITWISE and not tests:
            self.refuse("it applies a bitwise operator to a number")
        if tests and name == "add":
            self.adds_tests, name = True, "logical_or"  # as NumPy has it
        elif tests and name == "multiply":
            name = "logical_and"
        name = "float_power" if name == "power" else _BITWISE.get(name, name)
        if name not in OPERATIONS:
            self.refuse(f"it calls {name}, which has no interval form")
        try:
            node = self.pool.apply(name, *map(self.node, operands))
        except NoProofError as error:
            self.refuse(str(error))
        return Traced(self, node, OPERATIONS[name].is_test)

    def decide(self, node: Node) -> bool:
        condition = node.to("truth")
        if condition.value is not None:
            return bool(condition.value)
        if condition not in self._decisions:
            depth = len(self._decisions)
            if depth >= MAX_PATHS:
                self.refuse(f"it has more than {MAX_PATHS} paths through its branches")
            self._decisions[condition] = self._script[depth] if depth < len(self._script) else True
        return self._decisions[condition]

    def graph(self, call: Callable[[list[Traced]], Any], ndim: int) -> Graph:
        """Explore the paths depth first, joining each pair of branches as it is completed."""
        finished: list[tuple[Node, Node]] = []  # a condition, and the result when it holds
        for _ in range(MAX_PATHS):
            result = self._follow(call, ndim)
            decisions = list(self._decisions.items())
            while decisions and not decisions[-1][1]:
                condition, when_true = finished.pop()
                if condition is not decisions.pop()[0]:
                    self.refuse("it takes other branches from one call to the next")
                result = condition.to("where", when_true, result)
            if not decisions:
                return pack(result)
            finished.append((decisions[-1][0], result))
            self._script = [taken for _, taken in decisions[:-1]] + [False]
        self.refuse(f"it has more than {MAX_PATHS} paths through its branches")

    def _follow(self, call: Callable[[list[Traced]], Any], ndim: int) -> Node:
        self._decisions = {}
        try:
            result = self.node(call([Traced(self, self.pool.variable(i)) for i in range(ndim)]))
        except Exception as error:
            if self._obstacle or not (self._decisions and _was_deliberate(error)):
                self.refuse(self._obstacle or f"tracing it raised {type(error).__name__}: {error}")
            result = self.pool.constant(np.nan)  # a guard; the proof shows whether it is reached
        if self._obstacle:
            self.refuse(self._obstacle)
        if len(self._decisions) < len(self._script):
            self.refuse("it takes other branches from one call to the next")
        return result


def _was_deliberate(error: Exception) -> bool:
    """Whether a `raise` or `assert` in the user's own code gave this error."""
    frame = error.__traceback__
    while frame and frame.tb_next:
        frame = frame.tb_next
    return (
        frame is not None
        and not is_library(frame.tb_frame.f_globals.get("__name__"))
        and dis.opname[frame.tb_frame.f_code.co_code[frame.tb_lasti]] == "RAISE_VARARGS"
    )


def is_library(module: object) -> bool:
    top = str(module).partition(".")[0]
    return top in sys.stdlib_module_names or top in (
        "numpy",
        "scipy",
        "pandas",
        "numba",
        "pbrandom",
    )


def _operator(name: str, *, swapped: bool = False) -> Any:
    def method(self: Traced, *others: Any) -> Any:
        operands = (*others, self) if swapped else (self, *others)
        if others and isinstance(others[0], np.ndarray | list | tuple):
            return _arrays().each(name, *operands)
        if others and not isinstance(others[0], numbers.Number | np.bool_):
            return NotImplemented
        return self.trace.apply(name, *operands)

    return method


def _arrays() -> Any:
    from . import traced_arrays

    return traced_arrays


def _refusal(obstacle: str) -> Any:
    return lambda self, *_, **__: self.trace.refuse(obstacle)


class Traced:
    """Stands in for a float64 that depends on the coordinates."""

    __slots__ = ("is_test", "node", "trace")
    shape, ndim, size, imag = (), 0, 1, 0.0

    def __init__(self, trace: Trace, node: Node, is_test: bool = False) -> None:
        self.trace, self.node, self.is_test = trace, node, is_test

    @property  # type: ignore[misc]
    def __class__(self) -> type:
        """Makes `isinstance` answer as it would for the real thing."""
        return np.bool_ if self.is_test else np.float64

    @property
    def real(self) -> Traced:
        return self

    __add__, __radd__ = _operator("add"), _operator("add", swapped=True)
    __sub__, __rsub__ = _operator("subtract"), _operator("subtract", swapped=True)
    __mul__, __rmul__ = _operator("multiply"), _operator("multiply", swapped=True)
    __truediv__, __rtruediv__ = _operator("divide"), _operator("divide", swapped=True)
    __floordiv__, __rfloordiv__ = _operator("floor_divide"), _operator("floor_divide", swapped=True)
    __mod__, __rmod__ = _operator("remainder"), _operator("remainder", swapped=True)
    __pow__, __rpow__ = _operator("power"), _operator("power", swapped=True)
    __and__ = __rand__ = _operator("bitwise_and")
    __or__ = __ror__ = _operator("bitwise_or")
    __xor__ = __rxor__ = _operator("bitwise_xor")
    __lt__, __le__ = _operator("less"), _operator("less_equal")
    __gt__, __ge__ = _operator("greater"), _operator("greater_equal")
    __eq__, __ne__ = _operator("equal"), _operator("not_equal")
    __neg__, __pos__, __abs__ = _operator("negative"), _operator("positive"), _operator("absolute")
    __invert__ = _operator("invert")
    __floor__, __ceil__, __trunc__ = _operator("floor"), _operator("ceil"), _operator("trunc")

    __float__ = __complex__ = _refusal("it hands a coordinate to code that needs a plain float")
    __int__ = __index__ = _refusal("it uses a coordinate as an integer or an index")
    __hash__ = _refusal("it uses a coordinate as a key")

    def __repr__(self) -> str:
        return "<traced>"

    def __format__(self, spec: str) -> str:
        return repr(self)

    def __bool__(self) -> bool:
        return self.trace.decide(self.node)

    def __round__(self, digits: int | None = None) -> Any:
        scale = 10.0 ** (digits or 0)
        return self.trace.apply("rint", self * scale) / scale

    def astype(self, dtype: Any, **_: Any) -> Traced:
        kind = np.dtype(dtype)
        if kind == np.float64 or (self.is_test and kind.kind in "if"):
            return Traced(self.trace, self.node)
        if kind.kind == "b":
            return self.trace.apply("truth", self)
        self.trace.refuse(f"it converts a value to {kind}")

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        return _arrays().call_ufunc(ufunc, method, inputs, options)

    def __array_function__(self, function: Any, types: Any, args: Any, kwargs: Any) -> Any:
        return _arrays().call_function(function, args, kwargs)

    def __getattr__(self, name: str) -> Any:
        # On an object array, np.exp calls each element's `exp` method.
        if name in OPERATIONS and isinstance(getattr(np, name, None), np.ufunc):
            return _operator(name).__get__(self)
        if not name.startswith("_") and hasattr(np.float64, name):
            if name in ("dtype", "nbytes", "itemsize"):
                return getattr(self.__class__(0), name)
            if not hasattr(np.ndarray, name):
                self.trace.refuse(f"it uses a float's {name}")
            return getattr(_arrays().as_array(self), name)
        raise AttributeError(name)
