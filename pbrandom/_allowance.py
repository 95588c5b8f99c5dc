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
# A sum over data is a short loop on a tape, but a recursion, such as a Kalman filter, is spelled
# out step by step. Its bounds mostly widen at each step, so its proof is slow and likely to fail.
LONG_TAPE = 16_384  # steps; the posteriors of a textbook have up to 4,000
EACH_LONG_SLOT = 25_000  # more, since Python's garbage collector goes over them again and again
EACH_LONG_NODE = 100_000  # for the rewriting that made it
LONG_TAPE_STEPS = 3e10  # for all the long tapes of one proof: about twenty seconds

_TOO_LONG = "its formula is too long to prove quickly (certify=True would go on trying)"


@dataclass
class _Allowance:
    steps: float
    for_long_tapes: bool
    used: float = 0.0


_open: ContextVar[tuple[_Allowance, ...]] = ContextVar("allowances", default=())


@contextmanager
def allowance(steps: float, *, for_long_tapes: bool = False) -> Iterator[None]:
    token = _open.set((*_open.get(), _Allowance(steps, for_long_tapes)))
    try:
        yield
    finally:
        _open.reset(token)


def spend(steps: float) -> None:
    """Called before the work is done. Once an allowance of either kind is spent, no work is."""
    _charge(steps, for_long_tapes=False)


def spend_on_long_tape(steps: float) -> None:
    """Charge the allowances for long tapes, which no other work counts against."""
    _charge(steps, for_long_tapes=True)


def _charge(steps: float, *, for_long_tapes: bool) -> None:
    for own in _open.get():
        if own.for_long_tapes == for_long_tapes:
            own.used += steps
        if own.used > own.steps:
            raise SpentError(_TOO_LONG if own.for_long_tapes else "its proof would take too long")


def has_spent_on_long_tapes() -> bool:
    return any(own.for_long_tapes and own.used for own in _open.get())


def is_running_out() -> bool:
    return any(own.used > (1 - RESERVE) * own.steps for own in _open.get())
