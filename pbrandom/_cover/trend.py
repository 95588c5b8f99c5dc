"""What lies past the last shell, judged from how the shells before it fall.

In the logarithm of distance, a pole is a tail: either way the mass runs on to a *depth* that the
doubles cannot reach. A *shell* is the part of the domain at one depth. Under a power law the
shells' masses fall geometrically, and their sum is known. A logarithmic factor, as in
1 / (x log(x)**2), shows as a fall that slows down, at a constant *drift* (here 1/2; the sum
diverges at 1). Three shells give both the fall and the drift, as in a generalised Pareto tail.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

# These protect the law.
SLOWEST_FALL = 1e-5  # in log mass for each unit of depth; the shells are measured no better
STEADY_DRIFT = 0.05  # up to here, the rest is a power law's to within a twentieth
BEND = 1e-3  # a rise that slows by this share from shell to shell may be a far peak
GREATEST_DRIFT = 0.7  # 1 / (x log(x) log(log(x))) diverges, and drifts by only 0.87 at 1e300


class Trend(NamedTuple):
    log_rest: float  # the mass past the last shell; inf if the shells give no reason to limit it
    fall: float  # between the last two shells. |x| ** -0.9 falls by 0.1 toward zero
    drift: float  # negative for a fall that quickens

    @property
    def is_steady(self) -> bool:
        return self.log_rest < np.inf and abs(self.drift) <= STEADY_DRIFT


def keeps_level(log_masses: ArrayLike, error: Any) -> NDArray[np.bool_]:
    """Whether three evenly spaced shells, along the first axis, neither fall nor bend to a peak."""
    earlier, later = np.diff(np.asarray(log_masses, float), axis=0)
    return (later > -error) & ~(later < (1 - BEND) * earlier - error)  # type: ignore[no-any-return]


def trend(depths: ArrayLike, log_masses: ArrayLike) -> Trend:
    """From three shells at ascending depths, with their masses for each unit of depth."""
    (first, middle, last), masses = np.asarray(depths, float), np.asarray(log_masses, float)
    if masses[2] == -np.inf:
        return Trend(-np.inf, np.inf, 0.0)
    with np.errstate(all="ignore"):
        earlier, fall = -np.diff(masses) / [middle - first, last - middle]
        if not fall > SLOWEST_FALL:
            return Trend(np.inf, float(fall), 0.0)
        drift = (1 / fall - 1 / earlier) / ((last - first) / 2) if earlier > 0 else -np.inf
        if drift > GREATEST_DRIFT:
            return Trend(np.inf, float(fall), float(drift))
        slowing = max(drift, 0.0)  # a quickening is not counted on, which errs toward too much
        length = (1 / fall + slowing * (last - middle) / 2) / (1 - slowing)
        return Trend(float(masses[2] + np.log(length)), float(fall), float(drift))
