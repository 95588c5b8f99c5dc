"""Envelopes for a product of densities on separate axes, and for a sum on the same ones."""

from dataclasses import dataclass

import numpy as np

from .._cover.boxes import log_sum
from .._native import Array
from .._util.caching import cached_property
from .envelope import Envelope, Needs, Picker, Trials, Weight, require


@dataclass(frozen=True)
class Product(Envelope):
    """exp(log_factor) times its parts. A trial is one of each."""

    parts: tuple[Envelope, ...]
    axes: tuple[int, ...]  # those of the first part, then the second's, and so on
    log_factor: float

    def __post_init__(self) -> None:
        ndim = sum(part.ndim for part in self.parts)
        is_shared_out = sorted(self.axes) == list(range(ndim)) and all(p.ndim for p in self.parts)
        require(is_shared_out, "its parts do not share out the axes")

    @property
    def ndim(self) -> int:
        return len(self.axes)

    @cached_property
    def needs(self) -> Needs:
        return Needs(*map(sum, zip(Needs(0, 0, 0), *(p.needs for p in self.parts), strict=True)))

    @cached_property
    def weight(self) -> Weight:
        weights = np.reshape([part.weight for part in self.parts], (-1, 5))
        volume, least, most = (weights[:, :3].sum(axis=0) + self.log_factor).tolist()
        unproved, misplaced = (volume + log_sum(x - weights[:, 0]) for x in weights[:, 3:].T)
        return Weight(volume, least, most, unproved, misplaced)

    def propose(self, uniforms: Array, normals: Array) -> Trials:
        columns, chances = np.empty((self.ndim, len(uniforms))), np.ones(len(uniforms))
        axis = uniform = normal = 0
        for part in self.parts:
            own = uniforms[:, uniform:][:, : part.needs.uniforms]
            points, chance = part.propose(own, normals[:, normal:][:, : part.needs.normals])
            columns[list(self.axes[axis : axis + part.ndim])] = points.T
            chances *= chance
            axis += part.ndim
            uniform, normal = uniform + part.needs.uniforms, normal + part.needs.normals
        return columns.T, chances


@dataclass(frozen=True)
class Stack(Envelope):
    """The sum of its parts. A trial is of one, picked by volume, and judged by that term alone."""

    parts: tuple[Envelope, ...]

    def __post_init__(self) -> None:
        ndims = {part.ndim for part in self.parts}
        require(len(ndims) == 1 and 0 not in ndims, "its terms differ in dimension")

    @property
    def ndim(self) -> int:
        return self.parts[0].ndim

    @cached_property
    def needs(self) -> Needs:
        uniforms, normals, work = np.max([part.needs for part in self.parts], axis=0).tolist()
        return Needs(1 + uniforms, normals, work)

    @cached_property
    def weight(self) -> Weight:
        return Weight(*map(log_sum, np.transpose([part.weight for part in self.parts])))

    @cached_property
    def _pick(self) -> Picker:
        return Picker(np.array([part.weight.volume for part in self.parts]))

    def propose(self, uniforms: Array, normals: Array) -> Trials:
        points, chances = np.empty((len(uniforms), self.ndim)), np.empty(len(uniforms))
        picks = self._pick(uniforms[:, 0])
        for index in np.flatnonzero(np.bincount(picks)):
            part, rows = self.parts[index], np.flatnonzero(picks == index)
            points[rows], chances[rows] = part.propose(
                uniforms[rows, 1 : 1 + part.needs.uniforms], normals[rows, : part.needs.normals]
            )
        return points, chances
