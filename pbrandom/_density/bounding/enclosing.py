"""Bounds on a graph's nodes over a box, each from those of its arguments.

The rules here run once, on slots, and what they do is the tape. The *plain* bound applies each
operation's own. It is loose wherever an axis appears twice, as in `x - x*x`, so the *mean-value*
bound also carries slopes: f(box) lies in f(middle) + sum(slope * offset) (Moore 1966).

A node is *level* on a box if it is one constant there, as between the jumps of `floor`. Then it is
computed in doubles, as constants are. Rounding it outward would leave a test such as
`floor(x) % 2 == 0` undecided everywhere.
"""

from functools import reduce
from operator import and_, or_
from typing import Any, NamedTuple

import numpy as np

from ..graph import Node
from ..intake.domain import LAST_WHOLE
from . import intervals as iv
from .intervals import ONE, WHOLE, Interval
from .operations import CHOOSING, OPERATIONS, domain_of
from .slots import Recorder, fold, where

LEAST_LEVEL = 1e-300  # protects the law: a smaller level value may have underflowed
_RING = ("add", "negative", "multiply")
_EXACT_AT_ZERO = (OPERATIONS["add"].value, OPERATIONS["remainder"].value, OPERATIONS["total"].value)


class Bound(NamedTuple):
    """What is known of a node on a box."""

    interval: Interval
    undefined: Any = np.False_  # whether it may be NaN
    level: Any = np.False_
    # For the mean-value form: its value at the box's middle, and its derivative by each axis.
    middle: Interval = iv.EVERYTHING
    slopes: dict[int, Interval] = {}  # noqa: RUF012
    has_whole_ends: bool = False  # before they were rounded outward, which can then be undone


def value_of(node: Node, args: list[Any]) -> Any:
    return OPERATIONS[node.op].value(*args, *node.fixed)


def of_constant(value: Any, missing: Any) -> Bound:
    interval = iv.exactly(where(missing, 0.0, value))
    return Bound(interval, missing, ~missing, interval)


def of_fixed(node: Node, recorder: Recorder) -> Bound:
    """A constant, or a column."""
    if not node.rows:
        return of_constant(node.value, np.isnan(node.data))
    column = recorder.column(node.data)
    return of_constant(column, column != column if np.isnan(node.data).any() else np.False_)


def plain(node: Node, args: list[Bound]) -> Bound:
    interval, undefined, *_ = _rounded(node, args)
    has_whole_ends = node.op in _RING and node.is_whole and _have_whole_ends(node, args)
    if has_whole_ends:
        interval = Interval(-np.floor(-interval.low), np.floor(interval.high))
    entry, (low, high) = OPERATIONS[node.op], interval.ends
    if entry.jumps:
        level = low == high
    elif node.op in CHOOSING:
        chosen = [arg.level & (arg.interval.low == low) for arg in args[-2:]]
        level = (low == high) & (chosen[0] | chosen[1])
    elif entry.is_exact and all(arg.level is not np.False_ for arg in args):
        level = reduce(and_, [arg.level for arg in args])
        level = fold(np.minimum, level, node.numbers[0]) if entry.folds else level
        value = value_of(node, [arg.interval.low for arg in args])
        is_exact_zero = (low == high) | np.bool_(entry.value in _EXACT_AT_ZERO)
        if not entry.folds:
            is_exact_zero = is_exact_zero | (args[0].interval.low == 0)
        level = level & np.isfinite(value) & ((abs(value) > LEAST_LEVEL) | is_exact_zero)
        if node.is_whole:  # Python's ints go on where the doubles round
            level = level & (abs(value) < LAST_WHOLE)
        interval = iv.choose(level, iv.exactly(value), interval)
    else:
        level = np.False_
    return Bound(interval, undefined, level & ~undefined, has_whole_ends=has_whole_ends)


def _have_whole_ends(node: Node, args: list[Bound]) -> bool:
    return all(x.is_fixed or arg.has_whole_ends for x, arg in zip(node.args, args, strict=True))


def _rounded(node: Node, args: list[Bound]) -> Bound:
    entry, x = OPERATIONS[node.op], args[0].interval
    interval = entry.bound(*[arg.interval for arg in args], *node.fixed)
    if node.op == "where":
        for arm in 1, 2:  # a bound need hold only where the value is defined
            if node.args[arm].value is not None and np.isnan(node.args[arm].data):
                interval = args[3 - arm].interval
        undefined = (args[1].undefined & (x.high > 0)) | (args[2].undefined & (x.low == 0))
    else:
        undefined = reduce(or_, [arg.undefined for arg in args])
    if (domain := domain_of(node.op, node.numbers)) is not WHOLE:
        undefined = undefined | (x.low < domain[0])
        undefined = undefined | (x.high > domain[1]) if domain[1] < np.inf else undefined
    if entry.value is np.remainder:
        low, high = args[1].interval.ends
        is_lone = not node.args[1].is_whole  # a zero that has no volume
        undefined = undefined | ((low == 0) & (high == 0) if is_lone else (low <= 0) & (high >= 0))
    if entry.is_test:
        return Bound(Interval(where(undefined, 0.0, interval.low), interval.high))
    return Bound(
        interval, fold(np.maximum, undefined, node.numbers[0]) if entry.folds else undefined
    )


class MeanValue:
    """The rule that narrows a bound at each of the nodes in which an axis `repeats`."""

    def __init__(self, repeats: set[Node]) -> None:
        self._repeats = repeats
        self._offsets: dict[int, Interval] = {}

    def of_variable(self, axis: int, x: Interval) -> Bound:
        middle = iv.exactly(x.low + (x.high - x.low) * 0.5)
        self._offsets[axis] = x - middle
        return Bound(x, middle=middle, slopes={axis: ONE})

    def __call__(self, node: Node, args: list[Bound]) -> Bound:
        interval, undefined, level, *_, has_whole_ends = plain(node, args)
        middle = _rounded(node, [Bound(arg.middle, arg.undefined) for arg in args]).interval
        middle = iv.choose(level, interval, middle)
        slopes = self._slopes(node, interval, args)
        if node in self._repeats:
            centred = middle
            for axis, slope in slopes.items():
                centred = centred + slope * self._offsets[axis]
            interval = iv.choose(undefined, interval, interval & centred)
            has_whole_ends = False
        return Bound(interval, undefined, level, middle, slopes, has_whole_ends)

    @staticmethod
    def _slopes(node: Node, result: Interval, args: list[Bound]) -> dict[int, Interval]:
        entry, intervals = OPERATIONS[node.op], [arg.interval for arg in args]
        partials = [iv.EVERYTHING] * len(args)
        if entry.slopes:
            partials = entry.slopes(result, *intervals, *node.fixed)
        slopes: dict[int, Interval] = {}
        for partial, arg in zip(partials, args, strict=True):
            for axis, inner in arg.slopes.items():
                term = inner if partial is ONE else partial if inner is ONE else partial * inner
                slopes[axis] = slopes[axis] + term if axis in slopes else term
        if entry.folds:
            return {axis: iv.total(slope, node.numbers[0]) for axis, slope in slopes.items()}
        return slopes
