"""What an entry in the table of operations holds, and the usual ways to make one."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from . import intervals as iv
from .intervals import EVERYTHING, WHOLE, ZERO, Interval, choose, monotone

Rule = Callable[..., Any]
HALF_LINE = (0.0, math.inf)


def _unknown(*_: Any) -> Interval:
    return EVERYTHING


@dataclass(frozen=True)
class Operation:
    """Rules take the arguments, then the node's fixed numbers if it has any."""

    value: Rule = _unknown  # on slots, or on numbers
    bound: Rule = _unknown  # on Intervals
    slopes: Rule | None = None  # given the result's Interval first: each argument's derivative
    domain: tuple[float, float] = WHOLE  # the value is NaN outside it
    arity: int = 1
    is_test: bool = False  # gives 0 or 1, and 0 for NaN
    folds: bool = False  # it joins the rows of its argument, whose number is its fixed one
    is_exact: bool = True  # its value on constants is exact, and ignores the sign of a zero
    cost: int = 1  # about how many plain operations it takes as long as; tunes speed
    bend: int = 0  # 1 if it is convex throughout its domain, and -1 if concave
    is_faithful: Rule | None = None  # given upper bounds on its arguments: its value is no stand-in
    # These three are on Nodes.
    definition: Rule | None = None
    log_magnitude: Rule | None = None  # for an op that overflows, and has its argument's sign
    complement: Rule | None = None  # 1 - op(x) without cancellation

    @property
    def jumps(self) -> bool:
        """Whether it is constant between its jumps."""
        return self.slopes is between_jumps


def defined(definition: Rule, *, is_test: bool = False) -> Operation:
    return Operation(definition=definition, arity=definition.__code__.co_argcount, is_test=is_test)


def smooth(
    f: Rule,
    slope: Rule,
    error: tuple[float, float] = iv.LIBM_ERROR,
    domain: tuple[float, float] = WHOLE,
    image: tuple[float, float] = WHOLE,
    falling: bool = False,
    **rules: Any,
) -> Operation:
    """A monotone function. `slope` takes the Intervals of the result and the argument."""
    bound = monotone(f, error, domain=domain, image=image, falling=falling)
    return Operation(f, bound, lambda y, x: [slope(y, x)], domain, **rules)


def between_jumps(y: Interval, *args: Any) -> Sequence[Interval]:
    return [choose(y.low == y.high, ZERO, EVERYTHING) for x in args if type(x) is Interval]


def steps(f: Rule) -> Operation:
    return Operation(f, lambda x: Interval(f(x.low), f(x.high)), between_jumps)
