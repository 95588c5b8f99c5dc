"""The densities of the four built-ins. Pickles may name them."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._quiet import quiet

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
