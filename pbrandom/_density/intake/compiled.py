"""Keeps a compiled density from being given a vector shorter than it indexes.

We learn what a function takes by calling it and seeing what fails. numba checks no index, so such
a call would read out of bounds, and succeed. So a function that leads to numba's code gets an
*understudy*: a copy in which each compiled function is the Python that it was compiled from. Every
shape is tried on the understudy first. Its values are never used, since numba froze the globals
that it reads when it compiled.
"""

import copy
import functools
from collections.abc import Callable
from types import CellType, FunctionType, MethodType, ModuleType
from typing import Any

from ..._errors import DensityError
from ..._util import bytecode
from .reachable import Parts, is_numbas, reachable

Call = tuple[Callable[..., Any], tuple[Any, ...]]  # a function, and its args


def dimension_unknown(cause: str) -> DensityError:
    return DensityError(
        f"the density uses compiled code, which checks no index, and {cause}. So its dimension "
        "cannot be found safely. Pass a domain with a (low, high) pair for each axis, such as "
        "domain=[(None, None)] * 2"
    )


def is_unchecked(call: Call) -> bool:
    """Whether this leads to compiled code that may be handed an array."""
    return any(_takes_arrays(thing) for thing, _ in reachable(call).values())


def _takes_arrays(thing: Any) -> bool:
    kind = type(thing)
    if not is_numbas(thing):
        return False
    if kind.__name__ == "CFunc":
        return any(not hasattr(argument, "bitwidth") for argument in thing._sig.args)
    # A DUFunc, which numba.vectorize makes, is given one number at a time.
    kinds = {base.__name__ for base in kind.__mro__}
    return bool(kinds & {"Dispatcher", "GUFunc", "JitClassType", "Box"})


def understudy(call: Call) -> Call | None:
    """The call in plain Python, or None if it has no compiled code, or some that must stay."""
    found = reachable(call)
    leading = {key for key, (thing, _) in found.items() if _takes_arrays(thing)}
    if not leading:
        return None
    while more := {
        key
        for key, (_, parts) in found.items()
        if key not in leading and any(id(part) in leading for part in parts.values())
    }:
        leading |= more
    copies: dict[int, Any] = {}

    def plain(thing: Any) -> Any:
        if id(thing) not in leading:
            return thing
        if id(thing) not in copies:
            if _takes_arrays(thing):
                return plain(thing.py_func)
            parts = {at: part for at, part in found[id(thing)][1].items() if id(part) in leading}
            copies[id(thing)] = _copy(thing, parts, plain, copies)
        return copies[id(thing)]

    try:
        result: Call = plain(call)
    except Exception:  # an object that cannot be copied, or compiled code with no Python
        return None
    return None if is_unchecked(result) else result


def _copy(thing: Any, parts: Parts, plain: Callable[[Any], Any], copies: dict[int, Any]) -> Any:
    """`thing` with these parts made plain. It joins `copies` before them, as they may hold it."""
    if isinstance(thing, MethodType):
        return MethodType(plain(thing.__func__), plain(thing.__self__))
    if isinstance(thing, functools.partial):
        return functools.partial(plain(thing.func), *plain(thing.args), **plain(thing.keywords))
    if isinstance(thing, staticmethod | classmethod):
        return type(thing)(plain(thing.__func__))
    if type(thing) is tuple:
        return tuple(map(plain, thing))
    new: Any
    cells: list[CellType] = []
    if isinstance(thing, FunctionType):
        cells = [
            CellType() if ("cell", i) in parts else cell
            for i, cell in enumerate(thing.__closure__ or ())
        ]
        new = FunctionType(thing.__code__, dict(thing.__globals__), None, None, tuple(cells))
        new.__defaults__, new.__kwdefaults__ = thing.__defaults__, thing.__kwdefaults__
    elif isinstance(thing, ModuleType):
        vars(new := ModuleType(thing.__name__)).update(vars(thing))
    elif isinstance(thing, type):
        new = type(thing.__name__, (thing,), {"__slots__": (), "__module__": thing.__module__})
    else:
        new = copy.copy(thing)
        if new is thing:
            raise TypeError("the user's own object must not be changed")
    copies[id(thing)] = new
    for (holding, key), part in parts.items():
        if holding == "cell":
            cells[key].cell_contents = plain(part)
        elif holding == "global":
            new.__globals__[key] = plain(part)
        elif holding == "item":
            new[key] = plain(part)
        elif holding == "class":
            object.__setattr__(new, "__class__", plain(part))
        elif holding == "attribute":
            assign = type.__setattr__ if isinstance(new, type) else object.__setattr__
            assign(new, key, plain(part))
    return new


def length_indexed(call: Call) -> int:
    """The length that the fixed indices of first arguments need, in any branch of compiled code."""
    length = 0
    for thing, _ in reachable(call).values():
        if _takes_arrays(thing):
            for index in bytecode.constant_indices(thing.py_func.__code__):
                length = max(length, index + 1, -index)
    return length
