"""Keeps NumPy's error state out of our work, and our work out of NumPy's error state.

We work with infinities, underflows and NaNs on purpose, and call a user's function at points that
its author never meant. NumPy keeps its error state in a context variable, so each public entry
point runs in a copy of the caller's context with those errors ignored. The copy is thrown away.
Nothing has to be put back, so there is no moment at which Ctrl-C could leave it changed.

A new thread starts with a context of its own, so what it runs must be `quiet` too.
"""

import functools
from collections.abc import Callable
from contextvars import copy_context
from typing import Any, ParamSpec, TypeVar

import numpy as np

_Parameters = ParamSpec("_Parameters")
_Result = TypeVar("_Result")


def _ignoring(function: Callable[..., _Result], args: Any, keywords: Any) -> _Result:
    with np.errstate(all="ignore"):
        return function(*args, **keywords)


def quiet(function: Callable[_Parameters, _Result]) -> Callable[_Parameters, _Result]:
    """Mark an entry point. Nothing beneath it needs an `np.errstate`."""

    @functools.wraps(function)
    def entry(*args: _Parameters.args, **keywords: _Parameters.kwargs) -> _Result:
        return copy_context().run(_ignoring, function, args, keywords)

    return entry
