"""Mixtures of Student laws in free coordinates, and two ways to fit one to a density.

A *part* is a standard Student vector, times a matrix, plus a centre. Its density falls as the same
power in every direction, which is too fast along the axes of, say, independent Cauchy variates. So
a part may be *flared*: each entry t of the vector first becomes sinh(flare * t) / flare.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._errors import NoProofError
from ..._native import Array
from ..._util.caching import cached_property
from ..boxes import Indices, log_sum
from .moments import log_student, student_points

FREEDOM = 6  # a saved sampler depends on it. It is even, so that uniforms make its chi-square

# These tune speed.
AT_A_TIME = 1 << 16  # numbers, so that they stay in the cache
PRIOR_POINTS = 2  # for each axis: what a part's last shape is worth, against the new points
SHARPNESS, BALANCINGS = 12.0, 250  # the power that stands in for a maximum, and the steps
FAINTEST = -600.0


@dataclass(frozen=True)
class Mixture:
    """Each field has a row for each part."""

    centres: Array
    roots: Array
    flares: Array
    log_weights: Array

    @staticmethod
    def of(centres: Any, roots: Any, flares: Any = 0.0, log_weights: Any = 0.0) -> "Mixture":
        """The centres, flares and weights may each be one for all."""
        n, ndim, _ = np.shape(roots)
        rows = np.full(n, flares, float), np.full(n, log_weights, float)
        return Mixture(np.full((n, ndim), centres), np.array(roots), *rows)

    @staticmethod
    def join(*mixtures: "Mixture") -> "Mixture":
        return Mixture(*map(np.concatenate, zip(*(m.fields for m in mixtures), strict=True)))

    @property
    def fields(self) -> tuple[Array, Array, Array, Array]:
        return self.centres, self.roots, self.flares, self.log_weights

    def __len__(self) -> int:
        return len(self.centres)

    def __getitem__(self, rows: Any) -> "Mixture":
        return Mixture(*(field[rows] for field in self.fields))

    def with_total(self, total: float) -> "Mixture":
        log_weights = self.log_weights - log_sum(self.log_weights) + np.log(total)
        return replace(self, log_weights=log_weights)

    def widened(self, factor: float) -> "Mixture":
        return replace(self, roots=factor * self.roots)

    @cached_property
    def inverses(self) -> Array:
        if not np.isfinite(self._log_rooms + self.centres.sum(axis=1)).all():
            raise NoProofError(
                "its mass is too thin, or too wide, to fit in doubles. Change variables"
            )
        return np.linalg.inv(self.roots).astype(float)

    @cached_property
    def _log_rooms(self) -> Array:
        return np.linalg.slogdet(self.roots)[1]  # type: ignore[no-any-return]

    def whitened(self, free: Array) -> Array:
        """By part, axis and point."""
        origin, ndim = self.centres[0], free.shape[1]
        white: Array = self.inverses.reshape(-1, ndim) @ (free - origin).T
        white = white.reshape(len(self), ndim, -1)
        white -= self.inverses @ (self.centres - origin)[:, :, None]
        return white

    def log_parts(self, free: Array) -> Array:
        """Each part's log density, without its weight; by part and point."""
        white, is_flared = self.whitened(free), self.flares > 0
        flares = self.flares[is_flared, None, None]
        outer = flares * white[is_flared]
        white[is_flared] = np.arcsinh(outer) / flares
        logs = log_student(np.einsum("kdn,kdn->kn", white, white), FREEDOM, free.shape[1])
        logs[is_flared] -= np.log1p(outer**2).sum(axis=1) / 2
        return logs - self._log_rooms[:, None]

    def logs(self, free: Array) -> Array:
        logs, step = np.empty(len(free)), AT_A_TIME // self.centres.size + 1
        for start in range(0, len(free), step):
            terms = self.log_parts(free[start : start + step]) + self.log_weights[:, None]
            top = terms.max(axis=0)
            logs[start : start + step] = top + np.log(np.exp(terms - top).sum(axis=0))
        return logs

    def owners(self, free: Array) -> Indices:
        """The part that gives each point the most."""
        return (self.log_parts(free) + self.log_weights[:, None]).argmax(axis=0)  # type: ignore[no-any-return]

    def points(self, rng: np.random.Generator, n: int) -> Array:
        """For set-up; a trial's point is made on a tape."""
        picks = np.searchsorted(
            np.cumsum(np.exp(self.with_total(1).log_weights))[:-1], rng.random(n)
        )
        white, flares = (
            student_points(rng, n, FREEDOM, self.roots.shape[1]),
            self.flares[picks, None],
        )
        white = np.where(flares > 0, np.sinh(flares * white) / flares, white)
        return self.centres[picks] + np.einsum("nij,nj->ni", self.roots[picks], white)  # type: ignore[no-any-return]


def refitted(mixture: Mixture, free: Array, weights: Array) -> Mixture:
    """One step of expectation-maximisation, on weighted points. No part may be flared."""
    ndim, white = free.shape[1], mixture.whitened(free)
    terms = mixture.log_parts(free) + mixture.log_weights[:, None]
    owned = np.exp(terms - terms.max(axis=0))
    owned *= weights / owned.sum(axis=0)
    totals = owned.sum(axis=1) + np.exp(FAINTEST / 2)
    owned /= totals[:, None]
    # A part with few points of its own moves only a little.
    trust = owned.sum(axis=1) / (1 + PRIOR_POINTS * ndim * (owned**2).sum(axis=1))
    pulls = owned * (FREEDOM + ndim) / (FREEDOM + np.einsum("kdn,kdn->kn", white, white))
    means = white @ pulls[:, :, None] / (pulls.sum(axis=1) + np.exp(FAINTEST))[:, None, None]
    means *= trust[:, None, None]
    white -= means
    spreads = (white * pulls[:, None]) @ white.transpose(0, 2, 1)
    spreads = np.eye(ndim) + trust[:, None, None] * (spreads - np.eye(ndim))
    centres = mixture.centres + (mixture.roots @ means)[..., 0]
    return Mixture.of(centres, mixture.roots @ np.linalg.cholesky(spreads), 0.0, np.log(totals))


def balanced(mixture: Mixture, kept: Mixture, free: Array, heights: Array) -> Mixture:
    """New weights of the same total, to lower the greatest ratio of the density to both mixtures.

    It is a high power's mean that falls, at each step; that leans less on any one point.
    """
    terms, fixed = mixture.log_parts(free), kept.logs(free)
    top = np.maximum(terms.max(axis=0), fixed)
    parts, rest = np.exp(np.maximum(terms - top, FAINTEST / 2)), np.exp(fixed - top)
    weights, excess = np.exp(mixture.log_weights), heights - top
    total = weights.sum()
    for _ in range(BALANCINGS):
        sums = weights @ parts + rest
        ratios = excess - np.log(sums)
        needs = parts @ (
            np.exp(np.maximum(SHARPNESS * (ratios - ratios.max()), FAINTEST / 2)) / sums
        )
        weights = weights * (needs / needs.max() + np.exp(FAINTEST)) ** (1 / (SHARPNESS + 1))
        weights = np.maximum(weights * (total / weights.sum()), np.exp(FAINTEST / 10))
    return replace(mixture, log_weights=np.log(weights))
