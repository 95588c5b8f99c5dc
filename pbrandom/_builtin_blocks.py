"""The built-ins' blocks as objects, to look at. Their draws are made in C, and never use these."""

import math
from typing import Any

from scipy import stats

from . import _native
from ._builtin import LEVEL_SET_AREA, MIXTURE_HEIGHTS, gaussian_mixture_2d
from ._native import Array
from ._quiet import quiet
from ._shapes import Ball, Block, Box, Curve, Region


def blocks_of(name: str, law: _native.Law, density: Any) -> list[Block]:
    if name == "singular_beta":
        arcsine = stats.beta(0.5, 0.5)
        return [Curve(arcsine, (i / 8, (i + 1) / 8), 2 - i % 2) for i in range(8)]
    if name == "gaussian_mixture_2d":
        b0, b1, b2, top4, top5 = MIXTURE_HEIGHTS
        return [
            Box([(-4, 4)] * 2, (0, b0)),
            Region(_in_level_set, [(-2, 3.5)] * 2, (b0, b1), LEVEL_SET_AREA),
            Ball((0, 0), 1.25, (b1, b2)),
            Ball((2, 2), 1, (b1, top4)),
            Ball((0, 0), 1, (b2, top5)),
        ]
    return _ziggurat(law, float(density(0.0)))


def _in_level_set(x: Any, y: Any) -> Any:
    return gaussian_mixture_2d(x, y) >= MIXTURE_HEIGHTS[0]


def _ziggurat(law: _native.Law, peak: float) -> list[Block]:
    is_normal = law == _native.NORMAL
    (start, *_), *wedges = (_native.wedges(law) * [1, peak, 1, peak]).tolist()
    rate = start if is_normal else 1
    tail = Curve(stats.expon(start, 1 / rate), (start, math.inf), wedges[0][1] / rate)
    blocks: list[Block] = [tail, _Mirrored(tail)] if is_normal else [tail]
    outer, floor = start, 0.0
    for x, y, width, height in wedges:
        wedge = _Triangle(x, y, width, height)
        blocks += [
            Box((-outer * is_normal, outer), (floor, y)),
            wedge,
            *[_Mirrored(wedge)] * is_normal,
        ]
        outer, floor = x, y
    return blocks


class _Triangle:
    def __init__(self, x: float, y: float, width: float, height: float) -> None:
        self._corner, self._legs, self.volume = (x, y), (width, height), width * height / 2

    @quiet
    def sample(self, rng: Any, n: int) -> tuple[Array, Array]:
        u = rng.random((2, n))
        (x, y), (width, height) = self._corner, self._legs
        return x + width * u.min(axis=0), y + height * (1 - u.max(axis=0))


class _Mirrored:
    def __init__(self, block: Block) -> None:
        self._block, self.volume = block, block.volume

    @quiet
    def sample(self, rng: Any, n: int) -> tuple[Array, Array]:
        points, heights = self._block.sample(rng, n)
        return -points, heights
