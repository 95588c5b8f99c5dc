"""A cover of the user's own blocks, and the loop that draws from it.

A trial picks a block by its volume, and a uniform point in it, and is adopted if that lies under
the graph. If the blocks are disjoint and cover the graph, the adopted points are uniform under it,
so their places follow the density.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ... import _native
from ..._density.intake.domain import contains, scatter
from ..._drawing.found import LEAST_ADOPTION, STUCK, Density
from ..._errors import DensityError
from ..._native import Array, Stream
from ..._progress import DRAWS, advance
from ..._quiet import quiet
from ..._shapes import Block, Box, Shape, bounds_of, extra_uniforms_of, place_in
from ..._util.caching import cached_property

# These tune speed.
BATCH = 1 << 15  # trials at once
RATE_TRIALS = 1 << 17  # to measure the adoption rate


def checked_blocks(blocks: Any) -> tuple[Block, ...]:
    blocks = (blocks,) if isinstance(blocks, Block) else tuple(blocks)
    if not blocks:
        raise DensityError("blocks is empty; give at least one, or None to have them found")
    for i, block in enumerate(blocks):
        if not isinstance(block, Shape | Block):
            raise TypeError(
                f"blocks[{i}] is a {type(block).__name__}, with no .volume and .sample(rng, n)"
            )
        if not 0 < block.volume < np.inf:
            raise DensityError(
                f"blocks[{i}] has volume {block.volume}; it must be positive and finite"
            )
    return blocks  # type: ignore[no-any-return]


def sample_block(block: Block, rng: np.random.Generator, n: int) -> tuple[NDArray[Any], Array]:
    """`block.sample`, checked, with a row for each point. Integer points stay integers."""
    points, heights = map(np.asarray, block.sample(rng, n))
    if points.shape[:1] != (n,) or points.ndim > 2 or heights.shape != (n,):
        raise DensityError(
            f"{type(block).__name__}.sample(rng, {n}) returned shapes {points.shape} and "
            f"{heights.shape}; it must return {n} points and {n} heights"
        )
    if not (np.isfinite(points).all() and (heights >= 0).all()):
        raise DensityError(f"{type(block).__name__}.sample returned a NaN, or a negative height")
    return points.reshape(n, -1), heights.astype(float)


@dataclass(frozen=True)
class GivenCover:
    density: Density
    domain: Array
    blocks: Sequence[Block]
    found_mass: tuple[float, float] | None = None  # log bounds, from a found cover
    certified = False
    unproved_mass = 0.0

    @property
    def whole(self) -> NDArray[np.bool_]:
        return np.zeros(len(self.domain), bool)

    @cached_property
    def volume(self) -> float:
        return math.fsum(block.volume for block in self.blocks)

    @property
    def log_volume(self) -> float:
        return math.log(self.volume)

    @property
    def log_mass(self) -> tuple[float, float]:
        return self.found_mass or (-np.inf, self.log_volume)

    @cached_property
    def adoption_rate(self) -> float:
        rng, n = np.random.default_rng(0), RATE_TRIALS
        points, heights, counted = self._propose(rng, scatter(n, self._width))
        return float(self._adopted(points, heights, counted).sum() / max(counted.sum(), 1))

    def typical_points(self, n: int) -> NDArray[Any]:
        """Up to `n` points of the domain, spread as the blocks' volume is."""
        points, _, counted = self._propose(np.random.default_rng(0), scatter(n, self._width))
        return points[counted & contains(self.domain, points)]  # type: ignore[no-any-return]

    def check_adoption(self) -> None:
        known = self.found_mass and self.found_mass[0] - self.log_volume > np.log(LEAST_ADOPTION)
        if not known and self.adoption_rate < LEAST_ADOPTION:
            raise DensityError(
                f"the adoption rate of these blocks is under {LEAST_ADOPTION:g}, or the density is "
                "zero in them. Fit them more closely, or leave blocks=None to have them found"
            )

    @cached_property
    def _width(self) -> int:
        """Every trial takes this many uniforms, so that splitting a call changes nothing."""
        shapes = [block for block in self.blocks if isinstance(block, Shape)]
        return 1 + max((len(self.domain) + extra_uniforms_of(s) for s in shapes), default=0)

    @cached_property
    def _edges(self) -> Array:
        volumes = np.cumsum([getattr(b, "_proposed_volume", b.volume) for b in self.blocks])
        return volumes[:-1] / volumes[-1]  # type: ignore[no-any-return]

    @cached_property
    def _boxes(self) -> Array:
        """Each Box's ends on every axis and in height, to place them all at once; else NaN."""
        ends = np.full((len(self.blocks), len(self.domain) + 1, 2), np.nan)
        for i, block in enumerate(self.blocks):
            if type(block) is Box:
                ends[i] = [*bounds_of(block), block.heights]
        return ends

    def _propose(self, rng: np.random.Generator, u: Array) -> tuple[NDArray[Any], Array, Any]:
        picks, u = np.searchsorted(self._edges, u[:, 0], "right"), u[:, 1:]
        ndim, counted = len(self.domain), np.ones(len(u), bool)
        low, high = np.moveaxis(self._boxes[picks], 2, 0)
        placed = low + (high - low) * u[:, : ndim + 1] if u.shape[1] else low
        points, heights = placed[:, :ndim], placed[:, ndim]
        others = np.flatnonzero(np.isnan(heights))
        others = others[np.argsort(picks[others], kind="stable")]
        whole = len(others) == len(u)
        for rows in np.split(others, np.flatnonzero(np.diff(picks[others])) + 1):
            if not len(rows):
                continue
            if isinstance(block := self.blocks[picks[rows[0]]], Shape):
                points[rows], heights[rows], counted[rows] = place_in(block, u[rows])
                whole = False
            else:
                new, heights[rows] = sample_block(block, rng, len(rows))
                points[rows], whole = new, whole and new.dtype.kind in "iu"
        return points.astype(np.int64) if whole else points, heights, counted

    def _adopted(self, points: NDArray[Any], heights: Array, counted: Any) -> Any:
        adopted = counted & contains(self.domain, points)
        logs = self.density.log_at(points[adopted])
        adopted[adopted] = np.log(heights[adopted]) < logs
        return adopted

    @quiet
    def draw(self, rng: np.random.Generator, stream: Stream) -> float:
        self.fill(rng, stream, out := np.empty(1))
        return float(out[0])

    def fill(self, rng: np.random.Generator, stream: Stream, out: NDArray[Any]) -> int:
        out = out.reshape(len(out), len(self.domain))
        done = trials = failures = 0
        while done < len(out):
            n = min(len(out) - done, BATCH)
            points, heights, counted = self._propose(rng, rng.random((n, self._width)))
            points = points[self._adopted(points, heights, counted)]
            out[done : done + len(points)] = points
            done, trials = done + len(points), trials + int(counted.sum())
            advance(DRAWS, len(points))
            failures = 0 if len(points) else failures + n
            if failures > STUCK and failures * self._yield > STUCK:
                raise _native.stuck()
        return trials

    @cached_property
    def _yield(self) -> float:
        """Draws for each proposal."""
        proposed = np.sum([getattr(b, "_proposed_volume", b.volume) for b in self.blocks])
        return float(max(self.adoption_rate, LEAST_ADOPTION) * self.volume / proposed)
