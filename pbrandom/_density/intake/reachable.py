"""The objects that a user's function can get at, found without running any of its code.

A function holds its closure, its defaults and the globals that it names. A container holds its
items, and an object its attributes and its class. A module or a class is followed only through the
names that the user's functions mention. An installed package's code is not followed out of its own
module, or the search would take in whole libraries. What is looked up by a computed name is missed.
"""

import functools
import sys
from collections.abc import Container, Iterator, Mapping
from contextlib import suppress
from types import CodeType, FunctionType, MemberDescriptorType, MethodType, ModuleType
from typing import Any

import numpy as np

from ..._util.bytecode import code_objects

# Their code leads to nothing of the user's, though their objects may.
_LIBRARIES = sys.stdlib_module_names | {"numpy", "scipy", "numba", "pbrandom"}
_PLAIN = (int, float, complex, str, bytes, type(None), np.generic)
_LONG = 100  # for speed: a longer container that starts with numbers is taken to be data

Place = tuple[str, Any]  # a kind of holding and a key, such as ("global", "exp") or ("item", 0)
Parts = dict[Place, Any]
_Held = Iterator[tuple[Place, Any]]


def reachable(root: Any) -> dict[int, tuple[Any, Parts]]:
    """Each object that `root` leads to, with what it holds, by its id."""
    found: dict[int, tuple[Any, Parts]] = {}
    names, spaces, waiting = {"__call__"}, [], [root]

    def look_into(thing: Any) -> None:
        parts = {at: x for at, x in _parts(thing, names) if not issubclass(type(x), _PLAIN)}
        found[id(thing)] = thing, parts
        waiting.extend(part for part in parts.values() if id(part) not in found)

    while waiting:
        while waiting:
            if id(thing := waiting.pop()) in found:
                continue
            if type(thing) is FunctionType and _is_users(thing.__globals__):
                names.update(_names(thing.__code__))
            if issubclass(type(thing), ModuleType | type):
                spaces.append(thing)
            look_into(thing)
        for space in spaces:  # again, for the names that have come up since
            look_into(space)
    return found


def is_numbas(thing: Any) -> bool:
    return str(type(thing).__module__).startswith("numba.")


def _is_library(module: Any) -> bool:
    return str(module).partition(".")[0] in _LIBRARIES


def _is_users(module: Mapping[str, Any]) -> bool:
    path = str(module.get("__file__"))
    is_installed = "site-packages" in path or "dist-packages" in path
    return not is_installed and not _is_library(module.get("__name__"))


def _names(code: CodeType) -> Iterator[str]:
    return (name for part in code_objects(code) for name in part.co_names)


def _parts(thing: Any, names: set[str]) -> _Held:
    kind = type(thing)  # not isinstance, which asks a proxy what it would like to be
    if kind is FunctionType:
        yield from _function_parts(thing)
    elif kind is MethodType:
        yield ("method", "function"), thing.__func__
        yield ("method", "self"), thing.__self__
    elif issubclass(kind, ModuleType):
        if not _is_library(vars(thing).get("__name__")):
            yield from _named(vars(thing), names)
    elif issubclass(kind, type):
        for base in reversed(thing.__mro__):
            if not _is_library(base.__module__):
                yield from _named(vars(base), names)
    elif is_numbas(thing):  # its source, and not the compiler's state
        yield from _named(getattr(thing, "__dict__", {}), ("py_func", "_pyfunc"))
    else:
        yield from _items(thing)
        yield from _attributes(thing)
        yield ("class", None), kind


def _named(space: Mapping[str, Any], names: Container[str]) -> _Held:
    return ((("attribute", name), x) for name, x in list(space.items()) if name in names)


def _function_parts(function: FunctionType) -> _Held:
    for i, cell in enumerate(function.__closure__ or ()):
        with suppress(ValueError):  # a cell that is still empty
            yield ("cell", i), cell.cell_contents
    module = function.__globals__
    if _is_library(module.get("__name__")):
        return
    yield ("attribute", "__defaults__"), function.__defaults__
    yield ("attribute", "__kwdefaults__"), function.__kwdefaults__
    is_users = _is_users(module)
    for name in _names(function.__code__):
        value = module.get(name)
        is_neighbour = type(value) is FunctionType and value.__globals__ is module
        if is_users or is_neighbour or is_numbas(value):
            yield ("global", name), value
        if is_users:
            yield ("import", name), sys.modules.get(name)


def _items(thing: Any) -> _Held:
    kind = type(thing)
    if issubclass(kind, dict):
        keys, items = list(dict.keys(thing)), list(dict.values(thing))
        if not _is_data(items):
            yield from ((("item", key), item) for key, item in zip(keys, items, strict=False))
    elif issubclass(kind, list | tuple) or (kind is np.ndarray and thing.dtype == object):
        items = thing.ravel() if kind is np.ndarray else thing
        if not _is_data(items):
            yield from ((("item", i), item) for i, item in enumerate(items))


def _is_data(items: Any) -> bool:
    """Whether this is long, and starts with a number or a row of them."""
    if len(items) <= _LONG:
        return False
    row = list(items[0].values()) if type(items[0]) is dict else items[0]
    return all(issubclass(type(x), _PLAIN) for x in (row if type(row) in (list, tuple) else [row]))


def _attributes(thing: Any) -> _Held:
    kind = type(thing)
    if issubclass(kind, property):
        yield ("attribute", "fget"), thing.fget
    if issubclass(kind, functools.partial):
        for name in "func", "args", "keywords":
            yield ("attribute", name), getattr(thing, name)
    if issubclass(kind, staticmethod | classmethod):
        yield ("attribute", "__func__"), thing.__func__
    with suppress(AttributeError):
        own = object.__getattribute__(thing, "__dict__")
        yield from _named(own, own)
    for base in kind.__mro__:
        if "__slots__" in vars(base):
            for name, slot in vars(base).items():
                if isinstance(slot, MemberDescriptorType):
                    with suppress(AttributeError):
                        yield ("attribute", name), slot.__get__(thing)
