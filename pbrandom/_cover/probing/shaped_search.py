"""Looks for the greatest ratio of a black box to a mixture.

Points are drawn from the mixture and from wider ones, and the fronts are pushed outward.
Then climbers start from the highest places. Random steps get along cliffs, Newton's method follows
thin ridges, and a climb along the axes tells a pole from a peak. All that they see is kept.
"""

import numpy as np

from ..._errors import at
from ..._native import Array
from ..boxes import Indices
from ..fitting import newton
from ..fitting.mixtures import Mixture
from ..fitting.searches import side_by_side
from .climbing import climb
from .frontier import push_fronts
from .shaped_fit import Shape, flattened, overall, peaks
from .sightings import FADED, PoleError, Sightings

# These protect the law, by what they let the search find.
SAMPLES_PART = 3  # of a search's points, one part in so many is drawn, and one is for random steps
WIDER = 1.7
EACH_AXIS, FEWEST_CLIMBERS = 6, 8  # random steps of one climber, and the climbers
NEWTON_CLIMBS, NEWTON_STEPS = 3, 8
POLE_SWEEPS = 40
FINEST = 1e-13  # of the unit: a peak that is still steep at this width is a pole

# These tune speed.
FIRST_STEP, GROW, SHRINK, DRIFT = 0.5, 1.6, 0.85, 0.7
NARROW_PATCH, WIDE_PATCH = 0.5, 2.0
WITNESSES = 4000
LONGEST_PATCH = 2.0  # in widths of the whole mass


class Ratios:
    def __init__(self, seen: Sightings, shape: Shape, rng: np.random.Generator) -> None:
        self._seen, self._shape, self._rng = seen, shape, rng
        self._ndim = len(seen.unit)
        # The points in mind, of the first `_count` that have not faded; and their ratios to this.
        self._rows: Indices = np.arange(0)
        self._ratios: Array = np.empty(0)
        self._count, self._mixture = 0, shape.mixture

    def _look(self, free: Array) -> tuple[Array, Array]:
        free, heights = self._seen.look(free)
        is_live = self._seen.shares(free, heights) > FADED
        return free, np.where(is_live, heights - self._shape.mixture.logs(free), -np.inf)

    def highest(self, n: int) -> tuple[Array, float]:
        """The n highest places in mind, and the log of the ratio at the first."""
        free, heights = self._seen.unfaded()
        mixture = self._shape.mixture
        if mixture is not self._mixture:
            self._mixture, self._ratios = mixture, np.empty(0)
        self._rows, self._count = np.r_[self._rows, self._count : len(free)], len(free)
        new = self._rows[len(self._ratios) :]
        self._ratios = np.r_[self._ratios, heights[new] - mixture.logs(free[new])]
        return peaks(mixture, free[self._rows], self._ratios, n), float(self._ratios.max())

    def witnesses(self) -> tuple[Array, Array]:
        """Points and heights to mend by. To save time, the rest are put out of mind."""
        self.highest(0)
        free, heights = self._seen.unfaded()
        some = np.arange(0, len(self._rows), len(self._rows) // WITNESSES + 1)
        outermost = np.argsort(heights[self._rows])[: WITNESSES // 2]
        kept = np.unique(np.r_[some, outermost, np.argsort(-self._ratios)[:WITNESSES]])
        self._rows, self._ratios = self._rows[kept], self._ratios[kept]
        return free[self._rows], heights[self._rows]

    def recall(self) -> None:
        """Bring every point back to mind."""
        self._rows, self._ratios, self._count = np.arange(0), np.empty(0), 0

    def search(self, n: int) -> None:
        """About n evaluations, and those of the fronts and of Newton's method."""
        mixture, steps = self._shape.mixture, EACH_AXIS * (self._ndim + 1)
        sources = mixture, flattened(mixture).widened(WIDER), self._shape.guards
        free = np.vstack([s.points(self._rng, n // SAMPLES_PART // len(sources)) for s in sources])
        free, ratios = self._look(self._within_reach(free))
        push_fronts(self._seen, self._rng)
        climbers = max((n - len(free)) // steps, FEWEST_CLIMBERS)
        # Old points crowd about the peaks that are known, so the new get climbers of their own.
        fresh = peaks(mixture, free[ratios > -np.inf], ratios[ratios > -np.inf], climbers // 2)
        self._step_about(np.vstack([self.highest(climbers - len(fresh))[0], fresh]), steps)
        starts = self._newton_climbers(*self._look(self.highest(NEWTON_CLIMBS)[0]))
        side_by_side([newton.climb(c, NEWTON_STEPS) for c in starts], lambda x: self._look(x)[1])

    def _within_reach(self, free: Array) -> Array:
        low, high = self._seen.freeing.freed(self._seen.reach().T)
        return np.clip(np.nan_to_num(free), low, high)

    def _roots(self, free: Array) -> Array:
        return self._shape.mixture.roots[self._shape.mixture.owners(free)]

    def _newton_climbers(self, free: Array, heights: Array) -> list[newton.Climber]:
        frames = self._roots(free) * np.sqrt(newton.BEND)
        return [newton.Climber(*row) for row in zip(free, heights, frames, strict=True)]

    def _step_about(self, starts: Array, steps: int) -> None:
        """A step is shaped as the part that it began in, and leans on the last good ones."""
        free, ratios = self._look(starts)
        roots, drifts = self._roots(free), np.zeros(free.shape)
        sizes = np.full((len(free), 1), FIRST_STEP)
        for _ in range(steps):
            moves = sizes * np.einsum("nij,nj->ni", roots, self._rng.standard_normal(free.shape))
            new, new_ratios = self._look(
                free + moves + drifts * self._rng.exponential(1, sizes.shape)
            )
            is_good = (new_ratios > ratios)[:, None]
            drifts = DRIFT * (drifts + np.where(is_good, new - free, 0))
            sizes *= np.where(is_good, GROW, SHRINK)
            free, ratios = np.where(is_good, new, free), np.maximum(ratios, new_ratios)

    def patches(self, n: int) -> Mixture:
        """Parts of several shapes, for each of the n highest places."""
        places, whole = self.highest(n)[0], overall(self._shape.core)
        bent = Mixture.of(places, self._bends(places, whole.widened(LONGEST_PATCH)))
        alike = Mixture.of(places, NARROW_PATCH * self._roots(places))
        parts = Mixture.join(bent, bent.widened(WIDE_PATCH), alike, _reaching(whole, places))
        return parts[np.isfinite(np.linalg.slogdet(parts.roots)[1])]

    def _bends(self, places: Array, longest: Mixture) -> Array:
        """Roots that fit the density's curvature there, but are no longer than this part's."""
        climbers, roots = self._newton_climbers(*self._seen.look(places)), []
        side_by_side([newton.climb(c, 1) for c in climbers], lambda x: self._seen.look(x)[1])
        for climber in climbers:
            _, lengths, turn = np.linalg.svd(longest.inverses[0] @ climber.root)
            roots.append(climber.root @ turn.T / np.hypot(1, lengths))
        return np.array(roots)

    def check_for_poles(self, n: int) -> None:
        """Climb from the ratio's n highest places, and from the density's."""
        seen, mixture = self._seen, self._shape.mixture
        free, heights = seen.unfaded()
        starts = np.vstack([self.highest(n)[0], free[heights.argmax()]])
        windows = 1 / np.sqrt((mixture.inverses[mixture.owners(starts)] ** 2).sum(axis=1))
        climbers = climb(
            self._look, starts, windows, FINEST * windows.min(axis=0), True, POLE_SWEEPS
        )
        for point in seen.freeing.placed(climbers.points[climbers.is_spent.any(axis=1)])[:1]:
            raise PoleError(
                f"it is steep to the last digit near {at(point)}, as at a pole or on a very thin "
                "ridge. Change variables, so that a pole is at an end of an axis or a ridge lies "
                "along one; or write the density so that it can be traced"
            )


def _reaching(whole: Mixture, places: Array) -> Mixture:
    """For heavy tails: the part, grown to reach each place; and drawn out toward it alone."""
    white, [root], [centre] = whole.whitened(places)[0].T, whole.roots, whole.centres
    lengths = np.sqrt((white**2).sum(axis=1))[:, None, None]
    grown = np.maximum(lengths / np.sqrt(len(root)), 1) * root
    along = white[:, :, None] * white[:, None, :] / lengths**2
    drawn_out = root + np.maximum(lengths / 3 - 1, 0) * root @ along
    return Mixture.join(Mixture.of(centre, grown), Mixture.of((centre + places) / 2, drawn_out))
