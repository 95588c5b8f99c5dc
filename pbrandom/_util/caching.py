"""Caches that are freed with their owner, and take no lock for a thread or a child to wait on."""

import hashlib
import weakref
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

_Result = TypeVar("_Result")

if TYPE_CHECKING:
    from functools import cached_property as cached_property
else:

    class cached_property:
        """A property that is computed once for each instance.

        Before Python 3.12, `functools.cached_property` holds one lock for all the instances of a
        class, on which threads deadlock. Here two threads may both compute the value. They are
        both given the one that was stored first, since C may hold pointers into it.
        """

        def __init__(self, compute: Callable[[Any], Any]) -> None:
            self._compute, self.__doc__ = compute, compute.__doc__

        def __set_name__(self, owner: type, name: str) -> None:
            self._name = name

        def __get__(self, instance: Any, owner: type | None = None) -> Any:
            if instance is None:
                return self
            return vars(instance).setdefault(self._name, self._compute(instance))


def cached_on_numbers(build: Callable[..., _Result]) -> Callable[..., _Result]:
    """Cache `build(numbers, *options)` for as long as a node's fixed numbers are alive.

    The result is kept in their `derived` dict; a plain tuple has none, and is not cached. Equal
    numbers share one result, since a formula may read the same table in a thousand places.
    """
    shared = weakref.WeakValueDictionary[Any, _Result]()

    def cached(numbers: Any, *options: Any) -> _Result:
        derived: dict[Any, _Result] | None = getattr(numbers, "derived", None)
        if derived is None:
            return build(numbers, *options)
        if (build, options) not in derived:
            content = hashlib.sha256(np.asarray(numbers).tobytes()).digest(), options
            if (result := shared.get(content)) is None:
                result = shared.setdefault(content, build(numbers, *options))
            derived.setdefault((build, options), result)
        return derived[build, options]

    return cached
