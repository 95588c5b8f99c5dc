"""A probed envelope: a mixture of Student laws in free coordinates, raised over the density.

Nothing proves that it is high enough. So every trial calls the function, and holds its value
against the envelope. Like probed boxes, it ends where the density was seen to have faded.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._cover.boxes import log_sum
from .._cover.fitting.freeing import Freeing, placed_on_axis
from .._cover.fitting.mixtures import FREEDOM, Mixture
from .._density.bounding.slots import look_up, where
from .._density.bounding.tape import Tape
from .._density.function import Function
from .._density.intake.domain import contains
from .._errors import CoverError, at
from .._native import Array
from .._util.caching import cached_property
from .envelope import Envelope, Needs, Picker, Trials, Weight, require

CALL_WORK = 20_000  # operations that a call of the function is taken for; tunes speed


@dataclass(frozen=True)
class Students(Envelope):
    density: Function
    domain: Array
    anchor: Array  # of the free coordinates
    centres: Array  # these four are a Mixture's
    roots: Array
    flares: Array
    log_volumes: Array
    reach: Array  # a box, outside which a trial is rejected unseen
    body: Array  # and one outside which a NaN or an overflow counts as zero
    least: float  # statistical bounds on the log mass
    most: float

    def __post_init__(self) -> None:
        n, ndim = self.log_volumes.size, self.anchor.size
        finite = self.anchor, self.centres, self.roots, self.flares, self.log_volumes
        shapes = [(ndim,), (n, ndim), (n, ndim, ndim), (n,), (n,), *[(ndim, 2)] * 3]
        arrays = *finite, self.domain, self.reach, self.body
        require(n and ndim and [a.shape for a in arrays] == shapes, "its arrays differ in shape")
        require(all(np.isfinite(a).all() for a in finite), "its parts are not finite")
        require((self.flares >= 0).all(), "a flare is negative")
        require(np.linalg.slogdet(self.roots)[0].all(), "a part has no volume")
        points = np.vstack([self.anchor, self.reach.T])
        require(self._freeing.is_inner(points).all(), "it reaches outside its domain")
        require((np.diff([self.reach, self.body]) >= 0).all(), "one of its boxes is empty")
        require(-np.inf < self.least <= self.most < np.inf, "its mass is out of order")

    @property
    def ndim(self) -> int:
        return len(self.anchor)

    @property
    def needs(self) -> Needs:
        return Needs(1 + FREEDOM // 2, self.ndim, CALL_WORK)

    @cached_property
    def weight(self) -> Weight:
        return Weight(log_sum(self.log_volumes), self.least, self.most)

    @cached_property
    def _freeing(self) -> Freeing:
        return Freeing(self.domain, self.anchor)

    @cached_property
    def _mixture(self) -> Mixture:
        return Mixture(self.centres, self.roots, self.flares, self.log_volumes)

    @cached_property
    def _tape(self) -> Tape:
        return Tape(self._record, 1, 1 + FREEDOM // 2 + self.ndim)

    def _record(self, _: Any, inputs: list[Any]) -> list[Any]:
        """From a part's number, the uniforms and the normals, to a point."""
        part, uniforms, normals = inputs[0], inputs[1 : -self.ndim], inputs[-self.ndim :]

        def own(column: Array) -> Any:
            return look_up(np.ascontiguousarray(column), part)

        chi_square = -2 * sum(np.log(u) for u in uniforms)
        stretch, flare, white = np.sqrt(FREEDOM / chi_square), own(self.flares), []
        for normal in normals:
            t = normal * stretch
            flared = (np.expm1(flare * t) - np.expm1(-flare * t)) / (2 * flare)
            white.append(where(flare > 0, flared, t))
        point = []
        for i, (low, high) in enumerate(self.domain.tolist()):
            step = sum(own(self.roots[:, i, j]) * t for j, t in enumerate(white))
            free = own(self.centres[:, i]) + step
            point.append(placed_on_axis(free, low, float(self.anchor[i]), high))
        return point

    def propose(self, uniforms: Array, normals: Array) -> Trials:
        parts = Picker(self.log_volumes)(uniforms[:, 0])
        points = np.ascontiguousarray(self._tape(np.c_[parts, uniforms[:, 1:], normals]).T)
        is_live, chances = contains(self.reach, points), np.zeros(len(points))
        points[~is_live] = self.anchor
        chances[is_live] = self._chances(points[is_live])
        return points, chances

    def _chances(self, points: Array) -> Array:
        bounds = self._mixture.logs(self._freeing.freed(points))
        bounds -= self._freeing.log_slopes(points).sum(axis=1)
        logs, is_in_body = self.density.logs(points), contains(self.body, points)
        if (is_suspect := np.isnan(logs) & is_in_body).any():
            logs[is_suspect] = self.density.log_at(points[is_suspect])
        logs[~(logs < np.inf) & ~is_in_body] = -np.inf
        for i in np.flatnonzero(logs > bounds)[:1]:
            raise CoverError(
                f"the log density is {logs[i]:.9g} at {at(points[i])}, past the bound "
                f"{bounds[i]:.9g} of its block. Probing missed a feature there, or the function "
                "has changed. Build the Sampler again with this point in points=, or write a "
                "density that can be traced"
            )
        return np.exp(logs - bounds)
