"""A library's object, with formulas in place of some of its methods."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..arrays import as_array, has_traced, rerouted
from ..wrappers import outermost

Forms = dict[str, Callable[..., Any]]
StandIn = Callable[[Any], Any]


class Proxy:
    """Given plain numbers, a method is the original's. What that makes gets a stand-in in turn."""

    def __init__(self, original: Any, forms: Forms, stand_in_for: StandIn) -> None:
        vars(self).update(_original=original, _forms=forms, _stand_in_for=stand_in_for)

    @property  # type: ignore[misc]
    def __class__(self) -> type:
        """Makes `isinstance` answer as it would for the real thing."""
        return type(self._original)

    def __instancecheck__(self, value: Any) -> bool:
        return isinstance(value, self._original)

    def __getattr__(self, name: str) -> Any:
        if name not in self._forms and self._original is None:
            raise AttributeError(f"{name} is not followed for parameters that are coordinates")
        if self._original is None:
            return self._forms[name]
        value = getattr(self._original, name)
        if not callable(value):
            return value
        plain = self._followed(value)
        return rerouted(plain, self._forms[name]) if name in self._forms else plain

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"it sets the {name} of one of SciPy's objects")

    def __call__(self, *args: Any, **options: Any) -> Any:
        return self.__getattr__("__call__")(*args, **options)

    def _followed(self, method: Callable[..., Any]) -> Callable[..., Any]:
        def call(*args: Any, **options: Any) -> Any:
            result = method(*map(original_of, args), **options)
            stand_in = self._stand_in_for(result)
            return result if stand_in is None else stand_in

        return call


class Maker(Proxy):
    """A class, whose instances get stand-ins."""

    def __call__(self, *args: Any, **options: Any) -> Any:
        plain = self._followed(self._original)
        return rerouted(plain, self._forms.get("__call__", plain))(*args, **options)


def original_of(value: Any) -> Any:
    if type(value) is list:
        return list(map(original_of, value))
    return vars(value)["_original"] if issubclass(type(value), Proxy) else value


def as_reals(value: Any) -> Any:
    """As SciPy takes an argument: an array of doubles with no labels, or one double."""
    if has_traced(value):
        array = as_array(value, np.float64)
        return array[()] if not array.ndim else array
    kind = outermost([value])
    return np.asarray(kind.within(value) if kind else value, float)[()]
