"""The four built-in covers, whose draws are wholly in C."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._quiet import quiet

ZIGGURAT_SLOTS = 2048
MIXTURE_SCALE = 2119 / 9970
# The paper's E_2, where the mixture is at least 1/40. The paper gives no area for it.
LEVEL_SET_AREA = 11.792702623992478
# The paper's heights b_0 to b_2, then the tops of B_4 and B_5, raised to clear the true peaks.
MIXTURE_HEIGHTS = (1 / 40, 1 / 15, MIXTURE_SCALE * (math.exp(-8) + 0.5), 0.1063405, 0.2125734)


@quiet
def normal(x: ArrayLike) -> Any:
    return np.exp(-np.square(x) / 2) / math.sqrt(2 * math.pi)


@quiet
def exponential(x: ArrayLike) -> Any:
    return np.exp(np.negative(x))


@quiet
def singular_beta(x: Any) -> Any:
    return (1 + np.sin(8 * np.pi * x)) / (np.pi * np.sqrt(x * (1 - x)))


@quiet
def gaussian_mixture_2d(x: Any, y: Any) -> Any:
    return MIXTURE_SCALE * (np.exp(-(x**2) - y**2) + np.exp(-((x - 2) ** 2) - (y - 2) ** 2) / 2)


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

    @cached_property
    def blocks(self) -> Sequence[Any]:
        from ._builtin_blocks import blocks_of

        return blocks_of(self.name)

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
