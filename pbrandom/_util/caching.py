"""Caches that take no lock, so that neither a thread nor a forked child can wait on one."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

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
