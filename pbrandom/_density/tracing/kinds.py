"""The type that each traced value would really have: its kind.

The type can decide the value. `True + True` is 2 and `~True` is -2, but NumPy's booleans give
True and False; small integers wrap, and float32 rounds. So a traced value carries its type, and an
operation that the graph's real numbers would get wrong in that type ends the trace.
"""

from functools import cache
from typing import Any

import numpy as np

from ..._errors import NoProofError
from ..bounding.operations import OPERATIONS
from .idioms import IDIOM_TESTS, IDIOMS

BOOLEANS = (bool, np.bool_)
PYTHON = (bool, int, float)
BITWISE = {
    "bitwise_and": "logical_and",
    "bitwise_or": "logical_or",
    "bitwise_xor": "logical_xor",
    "invert": "logical_not",
}

# These give one of their operands, and so are exact in any type.
_CHOOSING = {"where", "maximum", "minimum", "fmax", "fmin", "max", "min", "clip", "nan_to_num"}
# These give whole numbers for whole numbers.
_WHOLE = {"add", "subtract", "multiply", "power", "square", "negative", "positive", "absolute"}
_WHOLE |= {"sign", "conjugate", "floor_divide", "remainder", "fmod", "floor", "ceil", "trunc"}


def kind_of_number(value: Any) -> type:
    if isinstance(value, np.generic):
        return type(value)
    return next((kind for kind in PYTHON if isinstance(value, kind)), float)


def promoted(*kinds: type) -> type:
    """The type of an array that holds them all."""
    return np.result_type(*kinds).type


def is_wide(kind: type) -> bool:
    """Whether arithmetic in this type is as good as in doubles."""
    dtype = np.dtype(kind)
    return dtype.kind in "if" and dtype.itemsize >= 8


@cache
def result_kind(name: str, kinds: tuple[type, ...], by_operator: bool) -> type:
    """Python's own rules hold for its operators on its own numbers, and else NumPy's."""
    python = by_operator and all(kind in PYTHON for kind in kinds)
    if name in BITWISE:
        if not all(kind in BOOLEANS for kind in kinds):
            raise NoProofError("it applies a bitwise operator to a number")
        if python and name == "invert":
            raise NoProofError("it applies ~ to one of Python's booleans, which gives -1 or -2")
    elif name not in IDIOMS and name not in OPERATIONS:
        raise NoProofError(f"it calls {name}, which has no interval form")
    if name in BITWISE or name in IDIOM_TESTS or (name in OPERATIONS and OPERATIONS[name].is_test):
        return bool if python else np.bool_
    if not python:
        return _numpy_kind(name, kinds[1:] if name == "where" else kinds)
    if name in _CHOOSING and set(kinds) == {bool}:
        return bool
    # A negative power of an int is a float.
    whole = name in _WHOLE | _CHOOSING and name != "power" and float not in kinds
    return int if whole else float


def _numpy_kind(name: str, kinds: tuple[type, ...]) -> type:
    dtype = np.result_type(*(kind(1) if kind in PYTHON else kind for kind in kinds))
    masks = name == "multiply" and any(kind in BOOLEANS for kind in kinds)
    if name in _CHOOSING or masks or (dtype.kind == "b" and name in ("add", "absolute")):
        return dtype.type
    if name == "reciprocal" and dtype.kind != "f":
        raise NoProofError("it takes the reciprocal of an integer, which rounds")
    if name == "float_power" or (name == "divide" and dtype.kind != "f"):
        return np.float64
    if name not in _WHOLE:
        dtype = np.result_type(dtype, np.float16)
    if not is_wide(dtype.type):
        raise NoProofError(f"it computes in {dtype}")
    return dtype.type
