"""Price an Asian call by Monte Carlo, under a variance gamma model. Only the import is ours."""

from collections.abc import Callable

import numpy as np

from pbrandom import default_rng  # in place of: from numpy.random import default_rng


def asian_call(
    make_rng: Callable[[int], np.random.Generator], paths: int = 50_000, steps: int = 52
) -> tuple[float, float]:
    """The price and its standard error, for a spot and strike of 100 and one year."""
    rng = make_rng(2026)
    rate, sigma, theta, nu, dt = 0.03, 0.2, -0.14, 0.17, 1 / steps
    drift = (rate + np.log(1 - theta * nu - sigma**2 * nu / 2) / nu) * dt
    log_price, total = np.zeros(paths), np.zeros(paths)
    for _ in range(steps):
        clock = rng.gamma(dt / nu, nu, paths)
        log_price += drift + theta * clock + sigma * np.sqrt(clock) * rng.standard_normal(paths)
        total += np.exp(log_price)
    payoff = np.exp(-rate) * np.maximum(100 * total / steps - 100, 0)
    return payoff.mean(), payoff.std() / np.sqrt(paths)


if __name__ == "__main__":
    print("price {:.3f} +/- {:.3f}".format(*asian_call(default_rng)))
