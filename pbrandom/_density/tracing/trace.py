"""Stand-ins for a function's coordinates, and the trace that they belong to.

A stand-in records what is done to it. It is sound as long as nothing about it is ever guessed: a
test that decides a branch is followed both ways, and whatever else would reveal its value (a plain
float, an index, a hash, text) ends the trace.
"""

from __future__ import annotations

import math
import numbers
import operator
import sys
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import numpy as np

from ..._errors import NoProofError, TooLargeError
from ..._native import Array
from ..._util import bytecode
from ..bounding.operations import OPERATIONS
from ..bounding.program import Program
from ..graph import MAX_ROWS, Node, in_order
from .finiteness import Finiteness
from .idioms import IDIOMS
from .kinds import BITWISE, BOOLEANS, PYTHON, is_wide, kind_of_number, result_kind
from .paths import MAX_PATHS, ClosedArrayError, Paths, TooManyRowsError, is_users_frame
from .wrappers import PANDAS_PRIORITY, Wrapper, is_foreign

INSET = 16  # doubles: an index that rounding puts out of range so near an end is not checked
MAX_STEPS = 1_000_000  # over all paths

_ON_BOOLEANS = BITWISE | {"add": "logical_or", "multiply": "logical_and"}
_DIVIDING = ("floor_divide", "remainder", "fmod")
_GROWING = ("multiply", "power", "square")


class ArrayRules(Protocol):
    """Where a number turns when it meets an array, or NumPy."""

    def each(self, name: str, *operands: Any) -> Any: ...
    def as_array(self, value: Any) -> Any: ...
    def call_ufunc(self, ufunc: np.ufunc, method: str, inputs: Any, options: Any) -> Any: ...
    def call_function(self, function: Any, args: Any, kwargs: Any) -> Any: ...


class Manner(NamedTuple):
    keeps_rows: bool = True  # long arrays stay whole; see rows.py
    opens_arrays: bool = False  # plain arrays take traced indices and values; see indexing.py
    eager: bool = False  # comparisons branch at once, and give real booleans


class Trace(Paths):
    """One tracing of one function."""

    def __init__(self, arrays: ArrayRules, domain: Array, manner: Manner) -> None:
        super().__init__()
        self.keeps_rows, self.opens_arrays, self.eager = manner
        self._domain = domain
        # A call is slow where one of the `costs` is large, and may wrap where one of `integers` is.
        self.costs: list[Node] = []
        self.integers: list[Node] = []
        # For an entry of a table of narrow numbers: the table, and the same entry of any other.
        self.narrow: dict[tuple[Node, type], tuple[Any, Callable[[Any], Traced]]] = {}
        self.may_wrap = self.has_rows = self.has_sliced_rows = False
        self.arrays = arrays
        self.adds_tests = False
        self._finiteness = Finiteness(self.pool)
        self._steps = 0

    def count_rows(self, rows: int) -> None:
        self.has_rows = True
        if rows > MAX_ROWS:
            raise TooManyRowsError(
                f"the density's data have {rows:,} rows, and a formula may have at most "
                f"{MAX_ROWS:,}. Sum what you can beforehand, or bin the data and weight each bin"
            )

    def node(self, value: Any) -> Node:
        if type(value) is Traced:
            if value.trace is not self:
                self.refuse("it keeps values from one call to the next")
            # `a and b` can give `a`, whose bounds would not know that it is false on this path.
            decided = self._decisions.get(value.node)
            return value.node if decided is None else self.pool.constant(decided)
        if isinstance(value, np.ndarray) and value.size == 1 and not np.ma.is_masked(value):
            return self.node(value.item())
        if isinstance(value, Wrapper) and (resolved := value.resolved()) is not value:
            return self.node(resolved)
        if not isinstance(value, float | numbers.Real | np.bool_):
            self.refuse(f"it computes with a {type(value).__name__}")
        return self.pool.constant(float(value))

    def kind(self, name: str, kinds: tuple[type, ...], *, by_operator: bool = False) -> type:
        try:
            return result_kind(name, kinds, by_operator)
        except NoProofError as error:
            self.refuse(error)

    def apply(self, name: str, kind: type, *operands: Any) -> Traced:
        """The operation on numbers, with a result of this kind."""
        self._steps += 1
        if self._steps > MAX_STEPS:
            self.refuse(TooLargeError(f"its paths take more than {MAX_STEPS:,} operations in all"))
        if kind in BOOLEANS:
            self.adds_tests |= name == "add"
            name = _ON_BOOLEANS.get(name, name)
        try:
            nodes = list(map(self.node, operands))
            if name in IDIOMS:
                result = IDIOMS[name](self._finiteness, *nodes)
            else:
                result = self.pool.apply(name, *nodes)
        except NoProofError as error:
            self.refuse(error)
        if name in _DIVIDING and np.issubdtype(kind, np.integer) and kind is not int:
            result = nodes[1].to("equal", 0).to("where", 0, result)  # NumPy's rule
        if name in _GROWING and all(kind_of(x) in (int, np.int64) for x in operands):
            self.integers.append(result)
            self.may_wrap |= kind is np.int64
            self.costs += nodes[1:] if name == "power" else []
        return Traced(self, result, kind)

    def on_table(self, name: str, operands: tuple[Any, ...]) -> Traced | None:
        """`image[i, j] ** 2` is `(image ** 2)[i, j]`, which rounds or wraps just as it would."""
        [entry, *others] = [x for x in operands if type(x) is Traced or np.ndim(x)]
        if others or type(entry) is not Traced or (entry.node, entry.kind) not in self.narrow:
            return None
        table, entry_of = self.narrow[entry.node, entry.kind]
        ufunc = getattr(np, name, None)
        if not isinstance(ufunc, np.ufunc) or OPERATIONS.get(name, OPERATIONS["less"]).is_test:
            return None
        return entry_of(ufunc(*(table if x is entry else x for x in operands)))

    def as_compared(self, name: str, operands: tuple[Any, ...], kinds: tuple[type, ...]) -> Any:
        """NumPy rounds one of Python's numbers to float32 before comparing it with one."""
        narrow = next((kind for kind in kinds if kind in (np.float32, np.float16)), None)
        if narrow is None or name not in OPERATIONS or not OPERATIONS[name].is_test:
            return operands
        if any(
            type(x) is Traced and x.kind in PYTHON and self.has_pieces(x.node) for x in operands
        ):
            self.refuse(f"it compares in {np.dtype(narrow)}")
        return tuple(narrow(x) if type(x) in PYTHON else x for x in operands)

    def has_pieces(self, node: Node) -> bool:
        """Whether it may hold one value over a region."""
        return self._finiteness.is_piecewise(node)

    def span(self, node: Node) -> tuple[float, float]:
        """Bounds on a node over the domain, but for slivers at its ends."""
        low, high = self._domain.T
        inset = np.fmin(
            INSET * np.spacing(np.abs(self._domain)), np.fmin((high - low) / 4, 0.25)[:, None]
        )
        return Program(node).ranges(low + inset[:, 0], high - inset[:, 1])[node]

    def pinned(self, node: Node, obstacle: str) -> int:
        """A whole number's value, by taking a path for each that it may have."""
        if node.value is None and not self.opens_arrays:
            self.refuse(ClosedArrayError(obstacle))
        low, high = self.span(node)
        if node.rows or not high - low < MAX_PATHS:
            self.refuse(obstacle)
        first, last = math.ceil(low), math.floor(high)
        while first < last:
            middle = (first + last + 1) // 2
            first, last = (first, middle - 1) if self.decide(node < middle) else (middle, last)
        return first

    def handed_out(self, result: Traced) -> Any:
        return result.kind(bool(result)) if self.eager and result.kind in BOOLEANS else result


def kind_of(value: Any) -> type:
    return value.kind if type(value) is Traced else kind_of_number(value)


def _operator(name: str, *, swapped: bool = False) -> Any:
    def method(self: Traced, *others: Any) -> Any:
        operands = (*others, self) if swapped else (self, *others)
        if others and type(others[0]) not in (Traced, float, int):
            if isinstance(others[0], list | tuple) and self.kind in PYTHON:
                self.trace.refuse("it combines one of Python's numbers with a list")
            if is_foreign(others[0]):
                return self.trace.arrays.call_ufunc(getattr(np, name), "__call__", operands, {})
            if isinstance(others[0], np.ndarray | list | tuple):
                return self.trace.arrays.each(name, *operands)
            if not isinstance(others[0], numbers.Number | np.bool_):
                return NotImplemented
        if self.trace.narrow and (entry := self.trace.on_table(name, operands)) is not None:
            return entry
        kind = self.trace.kind(name, kinds := tuple(map(kind_of, operands)), by_operator=True)
        operands = self.trace.as_compared(name, operands, kinds)
        if kind is np.bool_ and name == "add":
            # A library that sums objects uses `+`, where for real booleans it would count.
            caller = sys._getframe(1)
            if not (is_users_frame(caller) and bytecode.is_operator(caller.f_code, caller.f_lasti)):
                self.trace.refuse("it has a library add up comparisons")
        return self.trace.handed_out(self.trace.apply(name, kind, *operands))

    return method


def _revealing(convert: Callable[[Any], Any], obstacle: str) -> Any:
    """Only a test, a constant or an integer of few values can give up its value."""

    def method(self: Traced) -> Any:
        if self.kind in BOOLEANS:
            self.node = self.trace.pool.constant(bool(self))  # as it is for the rest of this path
        if self.kind in (int, np.int64) and convert is not float:
            return convert(self.trace.pinned(self.node, obstacle))
        if convert is operator.index and self.kind is not bool:
            self.trace.refuse(obstacle)
        if self.node.value is None:
            self.trace.refuse(ClosedArrayError(obstacle))
        return convert(int(self.node.value) if self.kind is bool else self.node.value)

    return method


def _rounding(name: str) -> Any:
    return lambda self: self.trace.apply(name, int, self)


class Traced:
    """Stands in for a number of the type `kind` that depends on the coordinates."""

    __slots__ = ("kind", "node", "trace")
    __pandas_priority__ = PANDAS_PRIORITY
    __iter__ = None

    def __init__(self, trace: Trace, node: Node, kind: type) -> None:
        self.trace, self.node, self.kind = trace, node, kind

    @property  # type: ignore[misc]
    def __class__(self) -> type:
        """Makes `isinstance` answer as it would for the real thing."""
        return self.kind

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
    __floor__, __ceil__, __trunc__ = _rounding("floor"), _rounding("ceil"), _rounding("trunc")

    __float__ = _revealing(float, "it hands a coordinate to code that needs a plain float")
    __int__ = _revealing(int, "it hands a coordinate to code that needs a plain integer")
    __hash__ = _revealing(hash, "it uses a coordinate as a key")
    __index__ = _revealing(operator.index, "it uses a coordinate as an index")

    def __repr__(self) -> str:
        return self.trace.text(self.node)

    def __format__(self, spec: str) -> str:
        return repr(self)

    def __bool__(self) -> bool:
        return self.trace.decide(self.node)

    def __getitem__(self, index: Any) -> Any:
        if self.kind in PYTHON:
            raise TypeError(f"{self.kind.__name__!r} object is not subscriptable")
        return self.trace.arrays.as_array(self)[index]

    def __divmod__(self, other: Any) -> Any:
        return self // other, self % other

    def __copy__(self) -> Traced:
        return self

    def __deepcopy__(self, memo: Any) -> Traced:
        return self

    def __round__(self, digits: int | None = None) -> Traced:
        if digits is None:
            return self.trace.apply("rint", int, self)
        if self.kind in PYTHON and self.trace.has_pieces(self.node):
            self.trace.refuse("it rounds to some digits in Python's way, which ties can tell")
        scale = 10.0 ** operator.index(digits)
        return Traced(self.trace, (self.node * scale).to("rint") / scale, self.kind)

    def check_is_real(self) -> None:
        """In Python a negative float has a complex root, which the graph holds as NaN."""
        if self.kind is float and any(node.op == "power" for node in in_order(self.node)):
            self.trace.refuse("it asks whether a power is complex")

    def converted(self, kind: type) -> Traced:
        if kind is self.kind:
            return self
        source, target = np.dtype(self.kind), np.dtype(kind)
        if target.kind == "b":
            return self.trace.apply("truth", kind, self)
        if target.kind not in "iuf" or not (is_wide(kind) or np.can_cast(source, target)):
            self.trace.refuse(f"it converts a value to {target}")
        if source.kind == "f" and target.kind != "f" and not self.node.is_whole:
            return self.trace.apply("trunc", kind, self)
        return Traced(self.trace, self.node, kind)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        return self.trace.arrays.call_ufunc(ufunc, method, inputs, options)

    def __array_function__(self, function: Any, types: Any, args: Any, kwargs: Any) -> Any:
        return self.trace.arrays.call_function(function, args, kwargs)

    def __getattr__(self, name: str) -> Any:
        # On an object array, np.exp calls each element's `exp` method.
        if name in OPERATIONS and isinstance(getattr(np, name, None), np.ufunc):
            return lambda *others: self.trace.arrays.each(name, self, *others)
        if name.startswith("_") or not hasattr(self.kind, name):
            raise AttributeError(name)
        if name == "imag":
            self.check_is_real()
        if name in ("real", "T"):
            return self
        if name in ("shape", "ndim", "size", "imag", "dtype", "nbytes", "itemsize"):
            return getattr(self.kind(0), name)
        if name in ("conj", "conjugate", "copy", "squeeze"):
            return lambda: self
        if name == "astype":
            return lambda dtype, **_: self.converted(np.dtype(dtype).type)
        if not hasattr(np.ndarray, name):
            self.trace.refuse(f"it uses a number's {name}")
        return getattr(self.trace.arrays.as_array(self), name)
