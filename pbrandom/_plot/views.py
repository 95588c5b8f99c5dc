"""What a picture shows of each axis. A whole number k is the interval from k - 1/2 to k + 1/2."""

from typing import Any, NamedTuple

import numpy as np

from .._cover.boxes import Boxes
from .._drawing.found import FoundCover
from .._drawing.target import Cover
from .._native import Array

BLOCK, SURE, DRAW, CURVE = "#e8a33d", "#fbe9c8", "#2b6cb0", "#1a1a1a"

# A positive axis is logarithmic if its draws reach so many times further than their median does,
# and span such a ratio. An exponential's reach 11 times, and those of x ** -4 reach 45 times.
LONG_TAIL, LEAST_RATIO = 30, 5
GREATEST_RATIO = 1e30  # to the median, on such an axis
LEAST_WHOLE_SPAN = 10


class View(NamedTuple):
    low: float
    high: float
    is_whole: bool
    is_log: bool
    label: str

    def _spaced(self, count: int) -> Array:
        return (np.geomspace if self.is_log else np.linspace)(self.low, self.high, count)

    def places(self, count: int) -> Array:
        """The middles of so many parts that look equally wide."""
        return self._spaced(2 * count + 1)[1::2]

    def edges(self, count: int) -> Array:
        edges = self._spaced(count + 1)
        if self.is_whole and self.is_log:
            edges = np.floor(edges) + 0.5
        elif self.is_whole:  # every bin must hold as many numbers
            step = np.ceil((self.high - self.low) / count)
            edges = self.low + step * np.arange(np.ceil((self.high - self.low) / step) + 1)
        return np.unique(edges)

    def apply(self, ax: Any, letter: str) -> None:
        if self.is_log:
            ax.set(**{f"{letter}scale": "log"})
        elif self.is_whole:
            ax.locator_params(letter, integer=True, min_n_ticks=1)
        ax.set(**{f"{letter}lim": (self.low, self.high), f"{letter}label": self.label})


def view_of(x: Array, ends: Array, is_whole: bool, label: str) -> View:
    """Nearly all the draws, but not so far down a long tail that the body is squeezed."""
    first, left, middle, right, last = np.quantile(x, [0.0005, 0.05, 0.5, 0.95, 0.9995])
    is_long = last - first > LONG_TAIL * max(middle - first, is_whole)
    if is_log := is_long and x.min() >= is_whole and middle > 0 and last > LEAST_RATIO * first:
        low, high = max(first, middle / GREATEST_RATIO), min(last, middle * GREATEST_RATIO)
    else:
        low, high = max(first, left - (right - left)), min(last, right + (right - left))
        pad = max(high - low, LEAST_WHOLE_SPAN) if is_whole else (high - low) or abs(high) or 1.0
        last = ends[1] - is_whole
        low = ends[0] if low - ends[0] < pad / 3 else low - pad / 10
        high = last if last - high < pad / 3 else high + pad / 10
    if is_whole:
        low, high = np.floor(low) - 0.5, np.ceil(high) + 0.5
    return View(low, high, bool(is_whole), bool(is_log), label)


def boxes_in(cover: FoundCover, views: list[View]) -> Boxes:
    boxes, shift = cover.placed_boxes, cover.whole / 2
    low, high = np.transpose([(view.low, view.high) for view in views])
    boxes = boxes[((boxes.high - shift > low) & (boxes.low - shift < high)).all(axis=1)]
    boxes.low, boxes.high = (np.clip(x - shift, low, high) for x in (boxes.low, boxes.high))
    return boxes


def logs_at(cover: Cover, places: Array) -> Array:
    logs: Array = cover.density.log_at(np.where(cover.whole, np.floor(places + 0.5), places))
    return logs
