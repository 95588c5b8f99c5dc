"""The mean and spread of a hill on which Newton's method fails: a cusp, a plateau, or a cliff.

Points are drawn from a Student law, and weighed by the density over that law. Their weighted mean
and covariance give the next law. While a few points have all the weight, the weights are *tempered*
by a power below one, so that the law moves toward the hill without collapsing.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._native import Array
from ..boxes import log_sum
from .searches import Search

# These tune speed.
FREEDOM = 5
FEWEST_POINTS, EACH_AXIS, ROUNDS = 60, 30, 40
EFFECTIVE = 0.2  # the share of the live points that tempering keeps in play
COOLING, COOLINGS = 0.7, 150
MEMORY = 0.2  # the share of the last covariance in the next
SETTLED, CALM_ROUNDS = 0.4, 3  # the change in the log of any length, and for how many rounds


class Hill(NamedTuple):
    """In free coordinates."""

    centre: Array
    root: Array  # times its transpose, the covariance
    log_mass: float
    is_smooth: bool

    def distances(self, free: Array) -> Array:
        """From the centre, in standard deviations."""
        white = np.linalg.solve(self.root, (free - self.centre).T)
        return np.sqrt((white**2).sum(axis=0))  # type: ignore[no-any-return]


def log_student(squares: Array, freedom: float, ndim: int) -> Array:
    """The standard Student law's log density, at squared distances from its centre."""
    power = (freedom + ndim) / 2
    scale = math.lgamma(power) - math.lgamma(freedom / 2) - ndim / 2 * math.log(freedom * math.pi)
    return scale - power * np.log1p(squares / freedom)


def student_points(rng: np.random.Generator, n: int, freedom: float, ndim: int) -> Array:
    return rng.standard_normal((n, ndim)) * np.sqrt(freedom / rng.chisquare(freedom, (n, 1)))


def tempered(log_weights: Array, effective: float) -> tuple[Array, float]:
    """Weights that sum to one and are worth so many points, and the power that made them so."""
    logs, power = log_weights - log_weights.max(), 1.0
    for _ in range(COOLINGS):
        weights = np.exp(power * logs)
        weights /= weights.sum()
        if effective * (weights @ weights) <= 1:
            break
        power *= COOLING
    return weights, power


def weighed(centre: Array, root: Array) -> Search[Hill | None]:
    """None if the law does not settle."""
    ndim, rng, calm = len(centre), np.random.Generator(np.random.PCG64(0)), 0
    n = FEWEST_POINTS + EACH_AXIS * ndim
    for _ in range(ROUNDS):
        white = student_points(rng, n, FREEDOM, ndim)
        heights = yield centre + white @ root.T
        log_weights = heights - log_student((white**2).sum(axis=1), FREEDOM, ndim)
        if (live := int((heights > -np.inf).sum())) <= ndim:
            root = root / 2
            continue
        log_mass = log_sum(log_weights) - np.log(n) + np.linalg.slogdet(root)[1]
        weights, power = tempered(log_weights, EFFECTIVE * live)
        mean = weights @ white
        spread = (white - mean).T * weights @ (white - mean)
        if power < 1:  # a law that is still on its way keeps its length in that direction
            spread += np.outer(mean, mean)
        squares, turn = np.linalg.eigh((1 - MEMORY) * spread + MEMORY * np.eye(ndim))
        centre, root = centre + root @ mean, root @ turn * np.sqrt(squares)
        is_calm = power == 1 and np.abs(np.log(squares)).max() / 2 < SETTLED
        calm = calm + 1 if is_calm else 0
        if calm == CALM_ROUNDS:
            return Hill(centre, root, float(log_mass), is_smooth=False)
    return None
