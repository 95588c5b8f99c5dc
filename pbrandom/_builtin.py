"""The four built-in covers, whose draws are wholly in C."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native

MIXTURE_SCALE = 2119 / 9970
# The paper's E_2, where the mixture is at least 1/40. The paper gives no area for it.
LEVEL_SET_AREA = 11.792702623992478
# The paper's heights b_0 to b_2, then the tops of B_4 and B_5, raised to clear the true peaks.
MIXTURE_HEIGHTS = (1 / 40, 1 / 15, MIXTURE_SCALE * (math.exp(-8) + 0.5), 0.1063405, 0.2125734)


def normal(x: ArrayLike) -> Any:
    return np.exp(-np.square(x) / 2) / math.sqrt(2 * math.pi)


def exponential(x: ArrayLike) -> Any:
    return np.exp(np.negative(x))


def singular_beta(x: Any) -> Any:
    return (1 + np.sin(8 * np.pi * x)) / (np.pi * np.sqrt(x * (1 - x)))


def gaussian_mixture_2d(x: Any, y: Any) -> Any:
    return MIXTURE_SCALE * (np.exp(-(x**2) - y**2) + np.exp(-((x - 2) ** 2) - (y - 2) ** 2) / 2)


@dataclass(frozen=True)
class Builtin:
    law: _native.Law
    parameters: tuple[float, float]
    density: Callable[..., Any]
    domain: tuple[tuple[float, float], ...]

    def fill(self, stream: _native.Stream, out: NDArray[Any]) -> int:
        return stream.fill(self.law, out, *self.parameters)


BUILTINS = {
    "normal": Builtin(_native.NORMAL, (0, 1), normal, ((-math.inf, math.inf),)),
    "exponential": Builtin(_native.EXPONENTIAL, (1, 0), exponential, ((0, math.inf),)),
    "singular_beta": Builtin(_native.SINGULAR_BETA, (0, 0), singular_beta, ((0, 1),)),
    "gaussian_mixture_2d": Builtin(
        _native.GAUSSIAN_MIXTURE_2D, (0, 0), gaussian_mixture_2d, ((-4, 4),) * 2
    ),
}
