"""What every cover with a shape has in common.

An *envelope* is a function that is nowhere below a density, and can be drawn from directly. A trial
turns a fixed number of uniforms and normals into a point, and gives its *chance* of being adopted:
on average, the density over the envelope there. So envelopes join as densities do, by products and
sums, and the whole still makes one kind of trial.

A point must depend on its own trial's variates alone, bit for bit, on every CPU path. So it is made
by elementwise arithmetic and by tapes, and never by NumPy's exp or log, or a matrix product.

An envelope is a frozen dataclass. Only its fields are saved, and `__post_init__` checks them.
"""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from .._cover.boxes import Indices
from .._errors import CoverError, at
from .._native import Array
from .._native.cells import Guide

Trials = tuple[Array, Array]  # a row for each point, and their chances


class Needs(NamedTuple):
    """Of one trial."""

    uniforms: int
    normals: int
    work: int  # about how many operations it takes; tunes speed


class Weight(NamedTuple):
    """All are logs."""

    volume: float  # the envelope's integral
    least: float  # bounds on the density's
    most: float
    unproved: float = -np.inf  # the part of the volume that is only estimated
    misplaced: float = -np.inf  # that, and the part whose points round onto a pole


class Envelope(ABC):
    @property
    @abstractmethod
    def ndim(self) -> int: ...

    @property
    @abstractmethod
    def needs(self) -> Needs: ...

    @property
    @abstractmethod
    def weight(self) -> Weight: ...

    @abstractmethod
    def propose(self, uniforms: Array, normals: Array) -> Trials:
        """Each has a row for each trial. Raises CoverError if a value is above its bound."""

    def sure_boxes(self) -> tuple[Array, Array, Array]:
        """The lows and highs of boxes, and the log of a mass that each has beside the others'."""
        low = np.full((1, self.ndim), -np.inf)
        return low, -low, np.array([self.weight.least])


class Picker:
    """Picks among volumes, each time by one uniform."""

    def __init__(self, log_volumes: Array) -> None:
        sums = np.cumsum(np.exp(log_volumes - log_volumes.max()))
        self._guide = Guide(sums / sums[-1], 1 << len(sums).bit_length())

    def __call__(self, uniforms: Array) -> Indices:
        picks = np.array(uniforms)
        self._guide.search(picks)
        return picks.view(np.int64)


def require(is_sound: object, fault: str) -> None:
    """For the fields of an envelope, which may have come from a file."""
    if not is_sound:
        raise ValueError(fault)


def breach(point: Array, log: float, bound: float) -> CoverError:
    """For a proved envelope."""
    return CoverError(
        f"the log density is {log:.9g} at {at(point)}, past the bound {bound:.9g} of its block. "
        "The cover was proved, so this is a fault in pbrandom or a damaged sampler"
    )
