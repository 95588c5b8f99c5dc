"""A density and its cover, ready to draw."""

from functools import cache
from typing import Any

from ._builtin import BUILTINS, Builtin


class Sampler:
    """A density and its cover, ready to draw."""

    _cover: Builtin


@cache
def builtin(name: str) -> Sampler:
    """The built-in `Sampler` of this name."""
    if name not in BUILTINS:
        raise ValueError(f"no built-in is named {name!r}; choose from {', '.join(BUILTINS)}")
    sampler = object.__new__(Sampler)
    sampler._cover = BUILTINS[name]
    return sampler


def as_sampler(target: Any, domain: Any, log: bool) -> Sampler:
    if domain is not None or log:
        raise ValueError("domain and log describe a density; a Sampler or built-in has its own")
    return target if isinstance(target, Sampler) else builtin(target)
