"""Runs many searches side by side, within one budget of evaluations.

A *search* is a generator. It yields rows of free coordinates, is sent their heights, and returns
what it found. So each is written as if it were alone, and the density still gets few, large calls.
"""

from collections.abc import Callable, Generator, Sequence
from typing import TypeVar

import numpy as np

from ..._native import Array
from .freeing import Freeing

Found = TypeVar("Found")
Search = Generator[Array, Array, Found]
Logs = Callable[[Array], Array]


class Terrain:
    """A log density in free coordinates. Whatever is not finite counts as no density."""

    def __init__(
        self, logs: Logs, freeing: Freeing, evaluations: int, *, has_jacobian: bool = True
    ) -> None:
        self._logs, self._has_jacobian = logs, has_jacobian
        self.freeing, self.left = freeing, evaluations

    def heights(self, free: Array) -> Array:
        self.left -= len(free)
        points, heights = self.freeing.placed(free), np.full(len(free), -np.inf)
        if (is_inner := self.freeing.is_inner(points)).any():
            heights[is_inner] = self._logs(points[is_inner])
        if self._has_jacobian:
            heights += self.freeing.log_slopes(points).sum(axis=1)
        return np.where(np.isfinite(heights), heights, -np.inf)

    def run(self, searches: Sequence[Search[Found]]) -> list[Found]:
        return side_by_side(searches, self.heights, self.left)


def side_by_side(
    searches: Sequence[Search[Found]], heights: Logs, evaluations: float = np.inf
) -> list[Found]:
    """What they return, in the order that they end. The last give way as the budget ends."""
    found: list[Found] = []
    waiting = [(search, next(search)) for search in searches]
    while waiting:
        ends = np.cumsum([len(rows) for _, rows in waiting])
        if ends[-1] > evaluations:
            waiting.pop()
            continue
        evaluations -= ends[-1]
        answers = np.split(heights(np.vstack([rows for _, rows in waiting])), ends[:-1])
        asked, waiting = waiting, []
        for (search, _), answer in zip(asked, answers, strict=True):
            try:
                waiting.append((search, search.send(answer)))
            except StopIteration as stop:
                found.append(stop.value)
    return found


def relayed(
    search: Search[Found],
    place: Callable[[Array], Array] = lambda rows: rows,
    cost: Callable[[Array], Array | float] = lambda _: 0.0,
) -> Search[Found]:
    """The search, with its rows put elsewhere by `place`, and `cost` taken from their heights."""
    rows = next(search)
    while True:
        heights = yield place(rows)
        try:
            rows = search.send(heights - cost(rows))
        except StopIteration as stop:
            return stop.value  # type: ignore[no-any-return]
