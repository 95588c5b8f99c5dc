"""Which methods of a SciPy object have been replaced: by a subclass, or on the class or instance.

A formula for one of SciPy's classes bypasses its methods, so it holds only if none was replaced.
And when one of `pdf` and `logpdf` is replaced, the inherited one may describe another density.
"""

import math
import types
from collections.abc import Iterator
from typing import Any

_LIBRARIES = ("scipy", "numpy", "abc", "builtins", "typing", "functools")
# `gaussian_kde` sets this on the instance itself, and calls it only to choose a bandwidth.
_SET_BY_SCIPY = "covariance_factor"


def is_altered(value: Any) -> bool:
    """Return whether the object, or a distribution that it wraps, has a replaced method."""
    return any(True for _ in _overrides(value))


def override_depth(value: Any, names: tuple[str, ...]) -> float:
    """Return how far up the method resolution order any of these methods is first replaced.

    The instance itself is at -1. The depth is infinite if all of them are SciPy's own.
    """
    if any(name in getattr(value, "__dict__", ()) for name in names):
        return -1
    return min((depth for name, depth in _overrides(value) if name in names), default=math.inf)


def _overrides(value: Any) -> Iterator[tuple[str, int]]:
    kind, own = type(value), getattr(value, "__dict__", {})
    for name in own:
        if name != _SET_BY_SCIPY and callable(getattr(kind, name, None)):
            yield name, -1
    for depth, base in enumerate(kind.__mro__):
        is_users = not _is_library(base.__module__)
        for name, part in vars(base).items():
            if is_users or _is_users_function(part):
                yield name, depth
    for inner in own.get("dist"), own.get("_dist"), *_components(own):
        if inner is not value and any(map(_is_scipys, type(inner).__mro__)):
            yield from _overrides(inner)


def _components(own: dict[str, Any]) -> list[Any]:
    """Return the parts of a `scipy.stats.Mixture`."""
    parts = own.get("_components")
    return parts if type(parts) is list else []


def _is_users_function(part: Any) -> bool:
    return type(part) is types.FunctionType and not _is_library(part.__globals__.get("__name__"))


def _is_library(module: object) -> bool:
    return str(module).partition(".")[0] in _LIBRARIES


def _is_scipys(kind: type) -> bool:
    return kind.__module__.startswith("scipy.")
