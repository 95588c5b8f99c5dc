"""The objects that a user's function can get at, found without running any of its code.

A function holds its closure, its defaults and the globals that it names. A container holds its
items, and an object its attributes and its class. A module or a class is followed only through
names that some function on the way mentions. The code of Python, NumPy, SciPy and this package is
not followed, though their objects are. What a function looks up by a computed name is missed.
"""

import functools
import sys
from collections.abc import Iterator
from contextlib import suppress
from types import CodeType, FunctionType, MemberDescriptorType, MethodType, ModuleType
from typing import Any

import numpy as np

_LIBRARIES = sys.stdlib_module_names | {"numpy", "scipy", "numba", "pbrandom"}
_PLAIN = (int, float, complex, str, bytes, type(None), np.generic)
_LONG = 100  # for speed: a longer container that starts with numbers is taken to be data

# A place is a kind of holding and a key, such as ("global", "exp") or ("item", 0).
Parts = dict[tuple[str, Any], Any]


def reachable(root: Any) -> dict[int, tuple[Any, Parts]]:
    """Each object that `root` leads to, with what it holds, by its id."""
    names = {"__call__"}
    while True:
        found: dict[int, tuple[Any, Parts]] = {}
        waiting, known = [root], frozenset(names)
        while waiting:
            if id(thing := waiting.pop()) in found:
                continue
            parts = {
                place: part
                for place, part in _parts(thing, known)
                if not issubclass(type(part), _PLAIN)
            }
            found[id(thing)] = thing, parts
            waiting += parts.values()
            if type(thing) is FunctionType and not _is_library(thing.__globals__.get("__name__")):
                names.update(_names(thing.__code__))
        if names == known:
            return found


def _is_library(module: Any) -> bool:
    return str(module).partition(".")[0] in _LIBRARIES


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


def _is_data(items: Any) -> bool:
    """Whether a long container starts with a number, or with a row of them."""
    row = items[0] if type(items[0]) in (list, tuple) else [items[0]]
    return all(issubclass(type(item), _PLAIN) for item in row)


def _parts(thing: Any, names: frozenset[str]) -> Iterator[tuple[tuple[str, Any], Any]]:
    kind = type(thing)  # not isinstance, which asks a proxy what it would like to be
    if kind is FunctionType:
        yield from _function_parts(thing)
    elif kind is MethodType:
        yield ("method", "function"), thing.__func__
        yield ("method", "self"), thing.__self__
    elif issubclass(kind, ModuleType):
        if not _is_library(vars(thing).get("__name__")):
            yield from _named("attribute", vars(thing), names)
    elif issubclass(kind, type):
        for base in reversed(thing.__mro__):
            if not _is_library(base.__module__):
                yield from _named("attribute", vars(base), names)
    elif str(kind.__module__).startswith("numba."):  # its source, and not the compiler's state
        yield from _named("attribute", getattr(thing, "__dict__", {}), ("py_func", "_pyfunc"))
    else:
        yield from _items(thing)
        yield from _attributes(thing)
        yield ("class", None), kind


def _named(holding: str, space: Any, names: Any) -> Iterator[tuple[tuple[str, Any], Any]]:
    return (((holding, name), space[name]) for name in sorted(names) if name in space)


def _function_parts(function: FunctionType) -> Iterator[tuple[tuple[str, Any], Any]]:
    for i, cell in enumerate(function.__closure__ or ()):
        with suppress(ValueError):  # a cell that is still empty
            yield ("cell", i), cell.cell_contents
    if not _is_library(function.__globals__.get("__name__")):
        names = set(_names(function.__code__))
        yield ("attribute", "__defaults__"), function.__defaults__
        yield ("attribute", "__kwdefaults__"), function.__kwdefaults__
        yield from _named("global", function.__globals__, names)
        yield from _named("import", sys.modules, names)


def _items(thing: Any) -> Iterator[tuple[tuple[str, Any], Any]]:
    kind = type(thing)
    if issubclass(kind, dict):
        yield from ((("item", key), item) for key, item in list(dict.items(thing)))
    elif issubclass(kind, list | tuple) or (kind is np.ndarray and thing.dtype == object):
        items = thing.ravel() if kind is np.ndarray else thing
        if len(items) <= _LONG or not _is_data(items):
            yield from ((("item", i), item) for i, item in enumerate(items))


def _attributes(thing: Any) -> Iterator[tuple[tuple[str, Any], Any]]:
    if issubclass(type(thing), property):
        yield ("attribute", "fget"), thing.fget
    if issubclass(type(thing), functools.partial):
        for name in "func", "args", "keywords":
            yield ("attribute", name), getattr(thing, name)
    if issubclass(type(thing), staticmethod | classmethod):
        yield ("attribute", "__func__"), thing.__func__
    with suppress(AttributeError):
        own = object.__getattribute__(thing, "__dict__")
        yield from ((("attribute", name), value) for name, value in list(own.items()))
    for base in type(thing).__mro__:
        for name, slot in vars(base).items() if "__slots__" in vars(base) else ():
            if isinstance(slot, MemberDescriptorType):
                with suppress(AttributeError):
                    yield ("attribute", name), slot.__get__(thing)
