"""The axes' names, from the parameters of a function that takes one argument for each."""

import functools
import inspect
from typing import Any

import numpy as np

from .objects import GIVES_LOGS


def names_of(density: Any, ndim: int, form: str | None) -> tuple[str, ...] | None:
    """`form` is how the density is called."""
    function = density.pyfunc if isinstance(density, np.vectorize) else density
    try:
        if not _is_function(function):
            return None
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return None
    names = [p.name for p in parameters if p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD)]
    return tuple(names[:ndim]) if len(names) >= ndim and form == "coordinates" else None


def _is_function(thing: Any) -> bool:
    """A distribution's method is not, since its `x` says nothing of what the axis is."""
    thing = inspect.unwrap(thing)  # decorators, numba's among them
    if isinstance(thing, functools.partial):
        return _is_function(thing.func)
    if inspect.ismethod(thing):
        return getattr(thing, "__name__", None) not in (*GIVES_LOGS, "evaluate")
    return inspect.isfunction(thing)
