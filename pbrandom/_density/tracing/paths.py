"""Calls a function once for each path through its branches, and joins the results in one graph."""

import re
import sys
from collections.abc import Callable
from types import FrameType
from typing import Any, NoReturn

import numpy as np

from ..._errors import DensityError, NoProofError, TooLargeError
from ..._util import bytecode
from ..graph import MAX_NODES, Node, Pool

MAX_PATHS = 512

_LIBRARIES = {"numpy", "scipy", "pandas", "numba", "pbrandom"} | sys.stdlib_module_names


class TooManyRowsError(DensityError):
    """Probing would be no cure."""


class ClosedArrayError(NoProofError):
    """A plain array met a coordinate that it could neither be indexed by nor hold."""


class UnknownPathError(Exception):
    """Gives this path the value NaN, so that the proof fails if the domain takes it."""


class Paths:
    def __init__(self) -> None:
        self.pool = Pool(MAX_NODES)
        self._obstacle: NoProofError | None = None
        self._script: list[bool] = []  # the way to go at each of this path's first branches
        self._decisions: dict[Node, bool] = {}
        self._texts: set[str] = set()

    def refuse(self, obstacle: str | NoProofError) -> NoReturn:
        """Give up. The obstacle is remembered, in case the function swallows the exception."""
        error = NoProofError(obstacle) if isinstance(obstacle, str) else obstacle
        self._obstacle = self._obstacle or error
        raise error

    def text(self, node: Node) -> str:
        """A placeholder. The trace ends unless it is only shown, or put in an exception."""
        text = f"<traced {node.index}>"
        self._texts.add(text)
        return text

    def show(self, *values: Any, **_: Any) -> None:
        """Stands in for `print` and its kin."""
        for value in values:
            self._texts.difference_update(re.findall(r"<traced \d+>", str(value)))

    def decide(self, node: Node) -> bool:
        condition = node.to("truth")
        if condition.value is not None:
            return bool(condition.value)
        if condition not in self._decisions:
            depth = len(self._decisions)
            if depth >= MAX_PATHS:
                self.refuse(
                    TooLargeError(f"it has more than {MAX_PATHS} paths through its branches")
                )
            self._decisions[condition] = self._script[depth] if depth < len(self._script) else True
        return self._decisions[condition]

    def graph(self, call: Callable[[], Node]) -> Node:
        """Explore the paths depth first, joining each pair of branches as it is completed."""
        finished: list[tuple[Node, Node]] = []  # a condition, and the result when it holds
        for _ in range(MAX_PATHS):
            result = self._follow(call)
            decisions = list(self._decisions.items())
            while decisions and not decisions[-1][1]:
                condition, when_true = finished.pop()
                if condition is not decisions.pop()[0]:
                    self.refuse("it takes other branches from one call to the next")
                result = condition.to("where", when_true, result)
            if not decisions:
                return result
            finished.append((decisions[-1][0], result))
            self._script = [taken for _, taken in decisions[:-1]] + [False]
        self.refuse(TooLargeError(f"it has more than {MAX_PATHS} paths through its branches"))

    def _follow(self, call: Callable[[], Node]) -> Node:
        self._decisions, self._texts = {}, set()
        try:
            result = call()
            if self._texts:
                self.refuse("it turns a coordinate into text")
        except TooManyRowsError:
            raise
        except Exception as error:
            if self._obstacle or not (self._decisions and _was_deliberate(error)):
                self.refuse(self._obstacle or _as_obstacle(error))
            result = self.pool.constant(np.nan)  # a guard; the proof shows whether it is reached
        if self._obstacle:
            self.refuse(self._obstacle)
        if len(self._decisions) < len(self._script):
            self.refuse("it takes other branches from one call to the next")
        return result


def _as_obstacle(error: Exception) -> str | NoProofError:
    if isinstance(error, NoProofError):
        return error
    if isinstance(error, IndexError):
        return ClosedArrayError(f"tracing it raised IndexError: {error}")
    if isinstance(error, ValueError) and "read-only" in str(error):
        return "it writes to an array that outlives the call"
    return f"tracing it raised {type(error).__name__}: {error}"


def _was_deliberate(error: Exception) -> bool:
    """Whether a `raise` or `assert` in the user's own code gave this error."""
    if isinstance(error, UnknownPathError):
        return True
    last = error.__traceback__
    while last and last.tb_next:
        last = last.tb_next
    if last is None or not is_users_frame(last.tb_frame):
        return False
    return bytecode.is_raise(last.tb_frame.f_code, last.tb_lasti)


def is_users_frame(frame: FrameType) -> bool:
    return not is_library(frame.f_globals.get("__name__"))


def is_library(module: object) -> bool:
    return str(module).partition(".")[0] in _LIBRARIES
