"""A budget for one proof, counted in the steps that tapes run, so that no clock decides anything.

The work is charged to every allowance that is open in its context. Nothing within one may come
from a cache, or the result would depend on what that held.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

from ._errors import SpentError

# These tune speed.
RESERVE = 0.4  # the share that refinement leaves for what must follow it
EACH_NODE, EACH_SLOT = 400_000, 10_000  # steps that compiling one takes as long as


@dataclass
class _Allowance:
    steps: float
    used: float = 0.0


_open: ContextVar[tuple[_Allowance, ...]] = ContextVar("allowances", default=())


@contextmanager
def allowance(steps: float) -> Iterator[None]:
    token = _open.set((*_open.get(), _Allowance(steps)))
    try:
        yield
    finally:
        _open.reset(token)


def spend(steps: float) -> None:
    """Called before the work is done."""
    for own in _open.get():
        own.used += steps
        if own.used > own.steps:
            raise SpentError("its proof would take too long")


def is_running_out() -> bool:
    return any(own.used > (1 - RESERVE) * own.steps for own in _open.get())
