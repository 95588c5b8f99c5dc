"""A budget for one proof, counted in the steps that tapes run, so that no clock decides anything.

The work is charged to whichever allowance is open in its context. Outside any, it is free.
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


_open: ContextVar[_Allowance | None] = ContextVar("allowance", default=None)


@contextmanager
def allowance(steps: float) -> Iterator[None]:
    token = _open.set(_Allowance(steps))
    try:
        yield
    finally:
        _open.reset(token)


def spend(steps: float) -> None:
    """Called before the work is done."""
    if (own := _open.get()) is not None:
        own.used += steps
        if own.used > own.steps:
            raise SpentError("its proof would take too long")


def is_running_out() -> bool:
    own = _open.get()
    return own is not None and own.used > (1 - RESERVE) * own.steps
