"""A Gibbs sampler for lifetimes that follow a gamma distribution, of which some are censored.

Each step fills in every censored lifetime, above that patient's own time, and then draws the rate
and the shape. Both priors are exponential, with mean 10. Many chains run side by side.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammaln

import pbrandom

Array = NDArray[np.float64]
PRIOR_MEAN = 10

lifetime = pbrandom.Family(
    lambda t, shape, rate: (shape - 1) * np.log(t) - rate * t, (0, None), log=True
)
shape_given_all = pbrandom.Family(
    lambda shape, n, logs: shape * (logs - 1 / PRIOR_MEAN) - n * gammaln(shape), (0, None), log=True
)


def study(patients: int = 40) -> tuple[Array, Array]:
    """Made-up data: the lifetimes that were seen, and the times at which the others left."""
    rng = pbrandom.default_rng(2026)
    lives, stays = rng.gamma(2, 1.5, patients), rng.uniform(1, 8, patients)
    return lives[lives <= stays], stays[lives > stays]


def gibbs(seen: Array, left: Array, chains: int = 1000, steps: int = 150) -> tuple[Array, Array]:
    """Each chain's last shape and rate."""
    rng, n = pbrandom.default_rng(1), len(seen) + len(left)
    shape, rate = np.ones(chains), np.ones(chains)
    for _ in range(steps):
        unseen = rng.pattern_block(lifetime, given=(shape[:, None], rate[:, None]), low=left)
        rate = rng.gamma(1 + n * shape, 1 / (seen.sum() + unseen.sum(axis=1) + 1 / PRIOR_MEAN))
        logs = np.log(seen).sum() + np.log(unseen).sum(axis=1) + n * np.log(rate)
        shape = rng.pattern_block(shape_given_all, given=(n, logs))
    return shape, rate


if __name__ == "__main__":
    for name, draws in zip(("shape", "rate"), gibbs(*study()), strict=True):
        print(f"{name} {draws.mean():.2f} +/- {draws.std():.2f}")
