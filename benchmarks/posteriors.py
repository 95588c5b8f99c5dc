"""Effective draws a second from posteriors, set-up included, beside emcee and NumPyro's NUTS.

Each sampler makes 100,000 draws. Ours are independent. A chain's effective size is the least over
its axes, by NumPyro's estimate, and its time includes warming up and compiling.
"""

import contextlib
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from densities import afresh
from timing import heading, judged, readable, row

import pbrandom

DRAWS, WARM_UP = 100_000, 1000
LINE, HALF = (-np.inf, np.inf), (0, np.inf)

Chain = Callable[["Model"], Any]  # gives draws of shape (chains, steps, axes)


@dataclass
class Model:
    """`log_density(xp, v)` takes NumPy or JAX's namesake. The last `scales` axes are positive."""

    log_density: Callable[[Any, Any], Any]
    ndim: int
    scales: int

    def unbounded(self, xp: Any, u: Any) -> Any:
        """The chains work on the scales' logs, as their users are told to."""
        free, logs = u[: self.ndim - self.scales], u[self.ndim - self.scales :]
        return self.log_density(xp, xp.concatenate([free, xp.exp(logs)])) + logs.sum()


def normal(xp: Any, x: Any, mean: Any, spread: Any) -> Any:
    return xp.sum(-(((x - mean) / spread) ** 2) / 2 - xp.log(spread))


def regression(rng: np.random.Generator, rows: int, columns: int) -> Model:
    design = np.c_[np.ones(rows), rng.normal(size=(rows, columns - 1)).cumsum(axis=1)]
    y = design @ rng.normal(size=columns) + rng.normal(size=rows)

    def log_density(xp: Any, v: Any) -> Any:
        prior = normal(xp, v[:-1], 0, 10) - xp.log1p(v[-1] ** 2)
        return normal(xp, y, design @ v[:-1], v[-1]) + prior

    return Model(log_density, columns + 1, 1)


def hierarchy(rng: np.random.Generator, rows: int, groups: int) -> Model:
    group, x = rng.integers(groups, size=rows), rng.normal(size=rows)
    y = rng.normal(1, 0.5, groups)[group] + 0.7 * x + rng.normal(0, 0.8, rows)

    def log_density(xp: Any, v: Any) -> Any:
        effects, (slope, mean, tau, sigma) = v[:groups], v[groups:]
        prior = normal(xp, effects, mean, tau) + normal(xp, v[groups:], 0, 5)
        return normal(xp, y, effects[group] + slope * x, sigma) + prior

    return Model(log_density, groups + 4, 2)


def logistic(rng: np.random.Generator, rows: int, columns: int) -> Model:
    design = np.c_[np.ones(rows), rng.normal(size=(rows, columns - 1))]
    y = 1.0 * (rng.logistic(size=rows) < design @ rng.normal(0, 0.5, columns))

    def log_density(xp: Any, v: Any) -> Any:
        odds = design @ v
        return xp.sum(y * odds - xp.logaddexp(0, odds)) + normal(xp, v, 0, 5)

    return Model(log_density, columns, 0)


def decay(rng: np.random.Generator, rows: int) -> Model:
    t = np.linspace(0, 10, rows)
    y = 5 * np.exp(-0.4 * t) + 1 + rng.normal(0, 0.1, rows)

    def log_density(xp: Any, v: Any) -> Any:
        floor, height, rate, sigma = v
        return normal(xp, y, floor + height * xp.exp(-rate * t), sigma) + normal(xp, v, 0, 5)

    return Model(log_density, 4, 3)


def by_nuts(model: Model) -> Any:
    import jax
    from numpyro.infer import MCMC, NUTS

    kernel = NUTS(potential_fn=lambda u: -model.unbounded(jax.numpy, u), dense_mass=True)
    chain = MCMC(kernel, num_warmup=WARM_UP, num_samples=DRAWS, progress_bar=False)
    chain.run(jax.random.key(0), init_params=jax.numpy.zeros(model.ndim))
    return np.asarray(chain.get_samples())[None]


def by_emcee(model: Model) -> Any:
    """Its walkers start at the mode, and their first fifth is dropped."""
    import emcee
    from scipy.optimize import minimize

    walkers = max(16, 2 * model.ndim + 2)
    mode = minimize(lambda u: -model.unbounded(np, u), np.zeros(model.ndim)).x
    sampler = emcee.EnsembleSampler(walkers, model.ndim, lambda u: model.unbounded(np, u))
    steps = DRAWS // walkers
    start = mode + 1e-3 * np.random.default_rng(0).normal(size=(walkers, model.ndim))
    sampler.run_mcmc(start, steps + steps // 4)
    return sampler.get_chain(discard=steps // 4).swapaxes(0, 1)


def effective_rate(chain: Chain, model: Model) -> float | None:
    with contextlib.suppress(ImportError):
        import numpyro
        from numpyro.diagnostics import effective_sample_size

        numpyro.enable_x64()
        start = time.perf_counter()
        draws = chain(model)
        duration = time.perf_counter() - start
        return min(float(effective_sample_size(draws).min()), DRAWS) / duration
    return None


def run() -> None:
    rng = np.random.default_rng(1)
    columns = "set-up", "adoption rate", "ours", "emcee", "NUTS", "over NUTS", "target"
    heading("Effective draws a second", *columns)
    for label, model in {
        "a line, 3-D, 200 rows": regression(rng, 200, 2),
        "a regression, 26-D, 5,000 rows": regression(rng, 5000, 25),
        "a hierarchy, 24-D, 900 rows": hierarchy(rng, 900, 20),
        "a decay, 4-D, 50 rows": decay(rng, 50),
        "logistic, 3-D, 200 rows": logistic(rng, 200, 3),
        "logistic, 10-D, 500 rows": logistic(rng, 500, 10),
    }.items():
        domain = [LINE] * (model.ndim - model.scales) + [HALF] * model.scales
        start = time.perf_counter()
        fit = afresh(lambda v, f=model.log_density: f(np, v), domain, log=True, certify=True)
        set_up = time.perf_counter() - start
        pbrandom.default_rng(0).pattern_block(fit, DRAWS)
        ours = DRAWS / (time.perf_counter() - start)
        ensemble, nuts = (effective_rate(chain, model) for chain in (by_emcee, by_nuts))
        rates = [f"{rate:,.0f}" if rate else "not installed" for rate in (ours, ensemble, nuts)]
        verdict = [f"{ours / nuts:.1f}x", judged("10x", ours >= 10 * nuts)] if nuts else ["", ""]
        row(label, readable(set_up), f"{fit.adoption_rate:.2f}", *rates, *verdict)
