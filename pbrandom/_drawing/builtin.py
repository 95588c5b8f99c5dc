"""The four built-in covers, whose draws are wholly in C."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _native
from .._builtin import (
    LEVEL_SET_AREA,
    MIXTURE_HEIGHTS,
    MIXTURE_SCALE,
    exponential,
    gaussian_mixture_2d,
    normal,
    singular_beta,
)
from .._util.caching import cached_property

ZIGGURAT_SLOTS = 2048


def _sums(name: str) -> tuple[float, float]:
    """A built-in's mass and the volume of its blocks."""
    if name == "singular_beta":
        return 1.0, 1.5
    if name == "gaussian_mixture_2d":
        b0, b1, b2, top4, top5 = MIXTURE_HEIGHTS
        discs = math.pi * (1.25**2 * (b2 - b1) + (top4 - b1) + (top5 - b2))
        bumps = math.erf(4) ** 2 + ((math.erf(6) + math.erf(2)) / 2) ** 2 / 2
        return MIXTURE_SCALE * math.pi * bumps, 64 * b0 + LEVEL_SET_AREA * (b1 - b0) + discs
    (start, *_), *wedges = _native.wedges(BUILTINS[name].law).tolist()
    f_mass, tail = (
        (math.sqrt(math.pi / 2), wedges[0][1] / start) if name == "normal" else (1, wedges[0][1])
    )
    rest = tail + math.fsum(width * height / 2 for _, _, width, height in wedges)
    return 1.0, len(wedges) / ZIGGURAT_SLOTS + rest / f_mass


@dataclass(frozen=True)
class Builtin:
    name: str
    law: _native.Law
    parameters: tuple[float, float]
    density: Callable[..., Any]
    domain: _native.Array
    certified = True
    unproved_mass = 0.0

    @property
    def whole(self) -> NDArray[np.bool_]:
        return np.zeros(len(self.domain), bool)

    @cached_property
    def blocks(self) -> Sequence[Any]:
        from .._builtin_blocks import blocks_of  # only here, since it loads SciPy

        return blocks_of(self.name, self.law, self.density)

    @property
    def volume(self) -> float:
        return _sums(self.name)[1]

    @property
    def log_volume(self) -> float:
        return math.log(self.volume)

    @property
    def log_mass(self) -> tuple[float, float]:
        log = math.log(_sums(self.name)[0])
        return log - 1e-14, log + 1e-14

    @property
    def adoption_rate(self) -> float:
        mass, volume = _sums(self.name)
        return mass / volume

    def draw(self, rng: np.random.Generator, stream: _native.Stream) -> float:
        return stream.new(self.law, None, *self.parameters)  # type: ignore[no-any-return]

    def fill(self, rng: np.random.Generator, stream: _native.Stream, out: NDArray[Any]) -> int:
        return stream.fill(self.law, out, *self.parameters)


BUILTINS = {
    f.__name__: Builtin(f.__name__, law, parameters, f, np.array(domain, float))
    for f, law, parameters, domain in (
        (normal, _native.NORMAL, (0, 1), [(-math.inf, math.inf)]),
        (exponential, _native.EXPONENTIAL, (1, 0), [(0, math.inf)]),
        (singular_beta, _native.SINGULAR_BETA, (0, 0), [(0, 1)]),
        (gaussian_mixture_2d, _native.GAUSSIAN_MIXTURE_2D, (0, 0), [(-4, 4)] * 2),
    )
}


def builtin_cover(name: str) -> Builtin:
    if name not in BUILTINS:
        raise ValueError(f"no built-in is named {name!r}; choose from {', '.join(BUILTINS)}")
    return BUILTINS[name]
