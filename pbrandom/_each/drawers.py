"""What the ways of drawing share. A *row* is a draw's low and high bound, and its parameters."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np
from numpy.typing import NDArray

from .._errors import DensityError
from .._native import Array, Stream

if TYPE_CHECKING:
    from .template import Template


class RowError(Exception):
    """The density of one row cannot be drawn from. The caller knows which element that is."""

    def __init__(self, row: int, cause: DensityError) -> None:
        self.row, self.cause = row, cause


class Drawer(Protocol):
    """Made for some rows. It finds what faults it can when it is made, before a word is used."""

    @property
    def ready(self) -> int:
        """For how many of the first rows; one at the least."""

    def draw(self, stream: Stream, out: Array) -> int:
        """Fill `out` for its next rows, and return the number of trials."""


class Source(Protocol):
    """Any 1-D target."""

    @property
    def ends(self) -> tuple[float, float]:
        """Of its domain. Of whole numbers, both belong to it."""

    @property
    def template(self) -> Template | None:
        """If it has parameters."""

    @property
    def is_whole(self) -> bool: ...

    def drawer(self, rows: Array) -> Drawer:
        """The rows' bounds are in order, and within the ends."""

    def draw_one(self, stream: Stream, row: list[float]) -> float:
        """By the shortest way. It is called bare, so what C leaves must be `quiet`."""


Labels = NDArray[np.intp]
Maker = Callable[[Array], Drawer]


class Mixed:
    """Rows that go to several drawers, and are still drawn in their order."""

    def __init__(self, rows: Array, labels: Labels, makers: Sequence[Maker]) -> None:
        self._drawers: dict[int, Drawer] = {}
        self._labels, self.ready, self._next = labels, len(rows), 0
        for first in np.sort(np.unique(labels, return_index=True)[1]).tolist():
            if first >= self.ready:
                break
            label = int(labels[first])
            own = np.flatnonzero(labels[: self.ready] == label)
            with self._naming_rows(label):
                self._drawers[label] = drawer = makers[label](rows[own])
            if drawer.ready < len(own):
                self.ready = int(own[drawer.ready])

    @contextmanager
    def _naming_rows(self, label: int) -> Iterator[None]:
        try:
            yield
        except RowError as error:
            error.row = int(np.flatnonzero(self._labels == label)[error.row])
            raise

    def draw(self, stream: Stream, out: Array) -> int:
        labels = self._labels[self._next : self._next + len(out)]
        self._next += len(out)
        starts = np.r_[0, np.flatnonzero(labels[1:] != labels[:-1]) + 1].tolist()
        trials = label = 0
        try:
            for label, start, stop in zip(
                labels[starts].tolist(), starts, [*starts[1:], None], strict=True
            ):
                trials += self._drawers[label].draw(stream, out[start:stop])
        except RowError:
            with self._naming_rows(label):
                raise
        return trials


def split(rows: Array, is_first: Any, first: Maker, second: Maker) -> Drawer:
    if is_first.all() or not is_first.any():
        return (first if is_first[0] else second)(rows)
    return Mixed(rows, is_first.astype(np.intp), [second, first])
