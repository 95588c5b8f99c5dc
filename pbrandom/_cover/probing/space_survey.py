"""The first look at a black box in several dimensions: a scatter, then climbing and spreading.

Walkers climb from the scatter's points, and then roam at all depths below the peak, so that they
outline the mass. What they see is kept, and no box may contradict it. A mode that none of them
touches stays unknown.
"""

import copy
import itertools
from contextlib import suppress

import numpy as np

from ..._density.formula import Formula
from ..._density.function import Function
from ..._density.intake.domain import contains, scatter
from ..._errors import NoProofError
from ..._native import Array
from ..boxes import NARROWEST
from .climbing import climb
from .job import overflows
from .rims import FARTHEST

# These protect the law, by what they let the survey find.
WALKERS = 256
BEST_WALKERS = WALKERS // 4  # these start from the highest points,
BEST_PART = 8  # which are one in so many of those with mass
FEWEST_ROUNDS = 8
WALK_PART = 4  # each of the two walks has one part in so many of the survey's points
DEPTH = 40.0  # how far below the peak, in logs, the walkers roam
LAST_STEP = 1e150  # no walker goes farther
DESCENT = 10  # sweeps, which narrow a window a million times
HEAVY = 10.0  # in logs below the most mass: where climbs may start
HIGHEST_PART, HIGHEST_STRIDE = 4, 64  # one climb in so many starts high, so many points apart
# On an infinite axis: of each KINDS points, those before each of KIND_ENDS take the next scale.
KINDS, KIND_ENDS = 8, (4, 6, 7)
ORDINARY, BROAD, ANY = (-0.3, 2.5), (-3, 7), (-12, 24)  # the first power of ten, and how many
BODY = 8.0  # in logs: the depth of the mass within which an invalid value is a fault
ASIDE = 1e-7  # of the body: an invalid value is a fault if one so far from it is invalid too
NOISE = 1e-13  # of a typical value: a negative value so small is rounding
MOST_JUDGED, MOST_SUSPECTS, MOST_RECHECKED = 64, 2048, 1024  # points, in the search for faults

# These tune speed.
GRID, FILLED = 10, 0.7  # cells along each axis, with even shares of the points; and a share of all
FLANK = 2.0  # in logs below the peak: higher points crowd together, and show no shape
AS_HIGH = 0.1  # in logs below the peak: where the centre may be
FINITE_STEP, INFINITE_STEP = 1 / 16, 1 / 4  # at first: of the axis, or of the distance from zero
LEAST_STEP = 1e-12
GROW, SHRINK = 2.0, 0.6  # a walker's step, after a good one and a bad one
GOOD_DRIFT, BAD_DRIFT = 0.8, 0.6  # the share of its drift that it then keeps


class Cloud:
    """The evaluations that boxes must respect."""

    def __init__(self, function: Function, domain: Array) -> None:
        self.function, self.domain = function, domain
        low, high = np.clip(domain, -FARTHEST, FARTHEST).T
        # Off the faces, where a sound density may still raise or give 0/0.
        self._inner = (
            np.maximum(np.nextafter(low, high), low + NARROWEST),
            np.minimum(np.nextafter(high, low), high - NARROWEST),
        )
        self.points, self.logs = np.empty((0, len(domain))), np.empty(0)
        self.body: Array | None = None  # a box around the mass, once that is known
        self.peak = -np.inf  # the highest log that the survey met
        self.invalid = self.points  # those of the last evaluation that counted as zero
        self.summits = self.points  # where the walkers' climbs ended
        self.scattered = 0  # how many of the first points are the scatter's
        self.spent, self._allowed = 0, np.inf  # evaluations
        self._formula: Formula | None = None
        self._surveyed: Array | None = None
        self._used = 0

    def branch(self, evaluations: int, formula: Formula | None = None) -> "Cloud":
        """A copy that may make so many more, and makes them with the formula if there is one."""
        cloud = copy.copy(self)
        cloud.spent, cloud._allowed, cloud._formula = 0, evaluations, formula
        return cloud

    def forgive_beyond_survey(self) -> None:
        """Newton's steps can be wild, so let the function raise out there, and count it as zero."""
        points = self.points[: self.scattered]
        self._surveyed = np.column_stack([points.min(axis=0), points.max(axis=0)])

    def _logs(self, points: Array) -> Array:
        self.spent += len(points)
        if self.spent > self._allowed:
            raise NoProofError(
                f"{self._allowed:,} evaluations were not enough to bound it. Narrow the domain, "
                "or pass a large max_blocks, which lets boxes take many more"
            )
        if self._formula is not None and len(points):
            logs, signs = self._formula.program.values(points)
            return np.where(signs < 0, np.nan, logs + self._formula.offset)
        try:
            return self.function.logs(points)
        except Exception:
            if self._surveyed is None or (is_usual := contains(self._surveyed, points)).all():
                raise
        logs = np.full(len(points), -np.inf)
        logs[is_usual] = self.function.logs(points[is_usual])
        for i in np.flatnonzero(~is_usual):
            with suppress(Exception):
                logs[i] = self.function.logs(points[[i]])[0]
        return logs

    def uniforms(self, n: int, width: int) -> Array:
        self._used += n
        return scatter(n, width, self._used)

    def inside(self, points: Array) -> Array:
        return np.clip(points, *self._inner)

    def evaluate(self, points: Array) -> tuple[Array, Array]:
        """The points, moved into the domain, and their logs. Invalid values far out count as 0."""
        points = self.inside(points)
        logs = self._logs(points)
        invalid = ~(logs < np.inf)
        if self.body is not None and invalid.any():
            self._judge(points[invalid & contains(self.body, points)])
        logs[invalid], self.invalid = -np.inf, points[invalid]
        return points, logs

    def _judge(self, points: Array) -> None:
        assert self.body is not None
        # A value that is invalid only on a face, an axis or a diagonal is a pole or a 0/0.
        points = points[:: len(points) // MOST_JUDGED + 1]
        inward = np.sign(self.body.mean(axis=1) - points + NARROWEST)
        lengths = np.diff(self.body).T * (self.uniforms(1, points.shape[1]) + 0.5)
        moved = self.inside(points + ASIDE * lengths * inward)
        logs = self.function.logs(moved)
        for point, log in zip(moved, logs, strict=True):
            if log == np.inf:
                raise overflows(point, log=self.function.log)
            if np.isnan(log) and not self.function.noise_at(point[None])[0]:
                raise self.function.fault_at(point)

    def add(self, points: Array, logs: Array) -> None:
        self.points, self.logs = np.vstack([self.points, points]), np.r_[self.logs, logs]

    def explore(self, hints: Array, n: int) -> None:
        scattered = self._scatter(n // 2)
        self.add(*self.evaluate(np.vstack([hints, scattered])))
        self.scattered = len(self.points)
        if self.logs.max() == -np.inf:
            self.function.log_at(self.function.examples)
            return
        # Walkers start from the best points, from others spread over the support, and from hints.
        live = np.flatnonzero(self.logs > -np.inf)
        best = live[np.argsort(-self.logs[live])]
        given = live[live < len(hints)]
        rows = np.r_[
            np.resize(best[: len(best) // BEST_PART + 1][:BEST_WALKERS], BEST_WALKERS),
            np.resize(best[:: len(best) // WALKERS + 1], WALKERS - BEST_WALKERS),
            given[:: len(given) // WALKERS + 1],
        ]
        rounds = max(FEWEST_ROUNDS, n // (WALK_PART * len(rows)))
        points, logs = self._walk(self.points[rows], self.logs[rows], np.zeros(len(rows)), rounds)
        self.summits = points
        depths = np.linspace(0, DEPTH, len(rows))[np.argsort(self.uniforms(len(rows), 1)[:, 0])]
        self._walk(points, logs, depths, rounds)

        self.function.noise = 0.0 if self.function.log else float(NOISE * np.exp(np.median(logs)))
        self.peak = self.logs.max()
        core = self.hull(BODY)
        self.body = np.clip(core + np.diff(core) * [-0.5, 0.5], *self.domain.T[..., None])
        suspects = self.points[(self.logs == -np.inf) & contains(self.body, self.points)]
        self.evaluate(suspects[:: len(suspects) // MOST_SUSPECTS + 1])
        if np.isfinite(self.domain).all():
            self.body = self.domain
            self.evaluate(scattered[:MOST_RECHECKED])
        # The least room is in the corners, so a scatter is least likely to meet a fault there.
        self.evaluate(np.array(list(itertools.product(*self.body))))

    def starts(self, n: int) -> Array:
        """The highest points, and others from all over the mass."""
        masses = self._log_masses()
        heavy = np.flatnonzero(masses > masses.max() - HEAVY)
        high = n // HIGHEST_PART
        highest = np.argsort(-self.logs)[: HIGHEST_STRIDE * high : HIGHEST_STRIDE]
        rows = np.r_[highest, heavy[:: len(heavy) // (n - high) + 1]]
        return self.points[rows[self.logs[rows] > -np.inf]]  # type: ignore[no-any-return]

    def centre(self) -> Array:
        """The point nearest the origin that is about as high as any; on a ridge, many are."""
        high = self.points[self.logs >= self.logs.max() - AS_HIGH]
        return high[np.abs(high).max(axis=1).argmin()]  # type: ignore[no-any-return]

    def is_slanted(self) -> bool:
        """Whether the mass in a plane leaves most of a grid empty, as a slope or a curve does."""
        points = self.points[(self.logs > self.peak - HEAVY) & (self.logs < self.peak - FLANK)]
        cells = np.argsort(np.argsort(points, axis=0), axis=0) * GRID // max(len(points), 1)
        return len(np.unique(cells, axis=0)) < FILLED * GRID**2

    def descend(self, starts: Array, windows: Array) -> None:
        """Go down into the troughs, where the density may dip below zero."""

        def depths(points: Array) -> tuple[Array, Array]:
            assert self.body is not None
            points, logs = self.evaluate(np.clip(points, *self.body.T))
            return points, np.where(logs > -np.inf, -logs, -np.inf)

        climb(depths, starts, windows, np.zeros(starts.shape[1]), True, DESCENT)

    def _log_masses(self) -> Array:
        """A point stands for as much room as lies between it and the summit, or a face."""
        places = [self.points[self.logs.argmax()], *self.domain.T]
        room = np.min([np.abs(self.points - place) for place in places], axis=0)
        return self.logs + np.log(room + NARROWEST).sum(axis=1)  # type: ignore[no-any-return]

    def hull(self, depth: float) -> Array:
        """A box around the points whose mass, as far out as they are, is within `depth` of most."""
        masses = self._log_masses()
        kept = self.points[
            (masses >= masses.max() - depth) & (self.logs > -np.inf)
            | (self.logs == self.logs.max())
        ]
        return np.column_stack([kept.min(axis=0), kept.max(axis=0)])

    def _scatter(self, n: int) -> Array:
        """Evenly on finite axes; on infinite ones mostly at ordinary scales, and some at any."""
        ndim, (low, high) = len(self.domain), self.domain.T
        u = self.uniforms(n, 2 * ndim + 1)
        kind = np.arange(n)[:, None] % KINDS
        shared, own = u[:, -1:], u[:, ndim:-1]
        bands = (ORDINARY, shared), (BROAD, own), (ANY, shared), (ANY, own)
        powers = [first + count * fraction for (first, count), fraction in bands]
        scale = 10 ** np.select([kind < end for end in KIND_ENDS], powers[:-1], powers[-1])
        u = u[:, :ndim]
        cases = [np.isfinite(high - low), np.isfinite(low), np.isfinite(high)]
        return np.select(  # type: ignore[no-any-return]
            cases, [low + u * (high - low), low + u * scale, high - u * scale], (2 * u - 1) * scale
        )

    def _walk(self, points: Array, logs: Array, depths: Array, rounds: int) -> tuple[Array, Array]:
        """Each walker takes any step that ends within its depth of the best that it has seen.

        Steps mix a random move with its last good one, which carries it along a ridge.
        """
        n, ndim = points.shape
        width = np.diff(self.domain)[:, 0]
        unbounded = np.abs(points) * INFINITE_STEP + LEAST_STEP
        size = np.where(np.isfinite(width), width * FINITE_STEP, unbounded)
        drift, best, seen = np.zeros_like(points), logs.copy(), []
        for turn in range(rounds):
            u = self.uniforms(n, ndim + 1)
            # Every other turn moves one axis alone, which teaches each its own step size.
            step, moved = size * (2 * u[:, :ndim] - 1), np.ones(ndim, bool)
            if turn % 2:
                moved = np.arange(ndim) == (turn // 2) % ndim
                step = np.where(moved, step, 0)
            else:
                step += drift * (2 * u[:, -1:])
            new, new_logs = self.evaluate(np.clip(points + step, -LAST_STEP, LAST_STEP))
            good = (new_logs > best - depths) | (new_logs == best)
            size *= np.where(moved, np.where(good, GROW, SHRINK)[:, None], 1)
            drift = np.where(good[:, None], (drift + new - points) * GOOD_DRIFT, drift * BAD_DRIFT)
            points, logs = np.where(good[:, None], new, points), np.where(good, new_logs, logs)
            best = np.maximum(best, logs)
            seen.append((new, new_logs))
        self.add(*map(np.concatenate, zip(*seen, strict=True)))
        return points, logs
