"""Fits a mixture to a black box, so that the *ratio* of the density to it is nowhere large.

The *core* starts with a part at each mode. Each round draws from it, weighs the points by the
ratio, adds parts where that is largest, and refits. *Guards* are wide parts, which keep the ratio
down in the tails and send trials to look there. *Patches* go on the ratio's last peaks.
"""

from dataclasses import replace

import numpy as np

from ..._native import Array
from ..boxes import Indices, log_sum
from ..fitting.mixtures import Mixture, balanced, refitted
from ..fitting.moments import tempered
from .sightings import Sightings

# These protect the law: they are the shares of the trials that look far afield.
GUARDED = 0.04
GUARD_WIDTHS, FLARES = (1.5, 3.0, 8.0), (1.0, 2.0, 4.0)
FRINGE, FRINGE_WIDTH = 0.15, 1.3  # the volume that is added at the last, and in how wide parts

# These tune speed.
ROUNDS, STEPS = 8, 6
SCOUTS, SCOUT_WIDTH = 0.25, 2.0  # the share of a round's points that wider parts give
LEAST_WEIGHT = 0.02  # for each part, when points are drawn: that of all, shared out
EFFECTIVE = 0.02  # the share of the points that tempering keeps in play
NEW_PARTS, NEW_WIDTH, NEW_WEIGHT = 3, 0.6, 0.1
EACH_ENTRY = 12  # effective points that the core needs, for each entry of a part's matrix
MOST_CORE = 24
UNEVEN = 1.2  # in logs: a core whose ratio is nowhere so far above its mean needs no more parts
MOST_FITTED, MOST_BALANCED = 6000, 3000  # points
APART = 1.5  # standard deviations, between points that count as different places
CORE_KEPT, CORE_WIDTHS = 0.1, (0.75, 1.0, 1.5)
PLAIN_WIDTHS = 1.0, 1.5
TAIL_WIDTHS = 1.0, 2.0, 5.0, 20.0, 60.0, 200.0
MOST_PATCHES = 60
LIGHT = 1e-2  # a part that gives no point so much of its bound is dropped


def fitted_core(seen: Sightings, core: Mixture, rng: np.random.Generator, n: int) -> Mixture:
    """From n evaluations. It also mends what `seen` takes the mass and its widths to be."""
    free, heights = np.empty((0, len(seen.unit))), np.empty(0)
    sources: list[Mixture] = []
    log_sources = np.empty(0)
    for turn in range(ROUNDS):
        even = replace(
            core, log_weights=np.logaddexp(core.log_weights, np.log(LEAST_WEIGHT / len(core)))
        )
        source = Mixture.join(
            even.with_total(1 - SCOUTS), even.widened(SCOUT_WIDTH).with_total(SCOUTS)
        )
        new, new_heights = seen.look(source.points(rng, n // ROUNDS))
        new, new_heights = new[new_heights > -np.inf], new_heights[new_heights > -np.inf]
        # Each point is weighed as if it came from all the rounds' sources together.
        log_sources = np.logaddexp(log_sources, source.logs(free))
        sources.append(source)
        log_sources = np.r_[log_sources, Mixture.join(*sources).logs(new)]
        free, heights = np.vstack([free, new]), np.r_[heights, new_heights]
        if len(free):
            seen.log_mass = log_sum(heights - log_sources) - np.log(n // ROUNDS)
            seen.check_extremes()
            weights = tempered(heights - log_sources, EFFECTIVE * len(free))[0]
            if 0 < turn < ROUNDS - 1:
                core = _grown(core, free, heights - seen.log_mass, 1 / float(weights @ weights))
            rows, weights = _thinned(weights)
            for _ in range(STEPS):
                core = refitted(core, free[rows], weights).with_total(1)
    seen.unit = np.sqrt((overall(core).roots[0] ** 2).sum(axis=1))
    return core


def _thinned(weights: Array) -> tuple[Indices, Array]:
    """Rows, and weights for them. Of the light points only some are kept, and weigh more."""
    chances = np.minimum(weights * MOST_FITTED, 1)
    rows = np.flatnonzero(np.diff(np.floor(np.cumsum(chances)), prepend=0))
    return rows, weights[rows] / chances[rows]


def _grown(core: Mixture, free: Array, heights: Array, effective: float) -> Mixture:
    ndim, ratios = free.shape[1], heights - core.logs(free)
    room = min(MOST_CORE, int(effective / (EACH_ENTRY * ndim * (ndim + 1) / 2))) - len(core)
    is_high = ratios > UNEVEN
    places = peaks(core, free[is_high], ratios[is_high], min(NEW_PARTS, room))
    if not len(places):
        return core
    new = Mixture.of(places, NEW_WIDTH * core.roots[core.owners(places)])
    return Mixture.join(core.with_total(1 - NEW_WEIGHT), new.with_total(NEW_WEIGHT))


def peaks(mixture: Mixture, free: Array, ratios: Array, n: int) -> Array:
    """Up to n points of high ratio, highest first, none near an earlier one."""
    free, places = free[np.argsort(-ratios)[:MOST_BALANCED]], free[:0]
    inverses = mixture.inverses[mixture.owners(free)]
    while len(free) and len(places) < n:
        places = np.vstack([places, free[0]])
        is_apart = (((free - free[0]) @ inverses[0].T) ** 2).sum(axis=1) > APART**2
        free, inverses = free[is_apart], inverses[is_apart]
    return places


def overall(core: Mixture) -> Mixture:
    """One part with about the mean and spread of all, along its principal axes."""
    shares = np.exp(core.with_total(1).log_weights)
    centre = shares @ core.centres
    columns = np.concatenate([core.roots, (core.centres - centre)[:, :, None]], axis=2)
    spread = np.hstack(list(np.sqrt(shares)[:, None, None] * columns))
    widths = np.sqrt((spread**2).sum(axis=1, keepdims=True))
    turn, lengths, _ = np.linalg.svd(spread / widths, full_matrices=False)
    return Mixture.of(centre, [widths * turn * lengths])


def guards_of(core: Mixture) -> Mixture:
    whole, heaviest = overall(core), core[[core.log_weights.argmax()]]
    guards = [whole.widened(width) for width in GUARD_WIDTHS]
    for part, flares in (whole, FLARES), (heaviest, FLARES[:2]):
        along_axes = np.diag(np.sqrt((part.roots[0] ** 2).sum(axis=1)))
        guards.append(Mixture.of(part.centres, [flare * along_axes for flare in flares], flares))
    guards.append(Mixture.of(whole.centres, FLARES[1] * whole.roots, FLARES[1]))
    return Mixture.join(*guards).with_total(1)


def flattened(mixture: Mixture) -> Mixture:
    """With more of the weight on the light parts."""
    return replace(mixture, log_weights=mixture.log_weights / 2).with_total(1)


def fringed(mixture: Mixture) -> Mixture:
    """The tails had the least attention, and a wide margin on them costs little."""
    return Mixture.join(mixture, flattened(mixture).widened(FRINGE_WIDTH).with_total(FRINGE))


class Shape:
    """The mixture as it is mended. Some of its weight is kept, and the rest is balanced."""

    def __init__(self, core: Mixture) -> None:
        self.core, self.guards = core, guards_of(core)
        self._kept = Mixture.join(core.with_total(CORE_KEPT), self.guards.with_total(GUARDED))
        tails = map(overall(core).widened, TAIL_WIDTHS)
        self._stock = Mixture.join(*map(core.widened, CORE_WIDTHS), *tails, self.guards)
        self.patches = core[:0]
        self.mixture = Mixture.join(self._kept, core.with_total(1 - CORE_KEPT - GUARDED))

    def settle(self, free: Array, heights: Array, earlier: list[Mixture]) -> None:
        """Go back to an earlier mixture, or a plain one, if later points show it to be better."""
        wholes = map(overall(self.core).widened, PLAIN_WIDTHS)
        plain = [Mixture.join(self._kept, w.with_total(1 - CORE_KEPT - GUARDED)) for w in wholes]
        choices = [*earlier, *plain]
        self.mixture = min(choices, key=lambda mixture: (heights - mixture.logs(free)).max())

    def mend(self, free: Array, heights: Array, patches: Mixture) -> None:
        """Lower the greatest ratio at these points, with any of the patches that help."""
        parts = Mixture.join(self._stock, self.patches, patches)
        parts = replace(parts, log_weights=np.zeros(len(parts))).with_total(1 - CORE_KEPT - GUARDED)
        rows = np.arange(0, len(free), 2 * len(free) // MOST_BALANCED + 1)
        mixture = self.mixture
        for _ in range(2):  # the second time, with the points that the first left highest
            rows = np.union1d(rows, np.argsort(mixture.logs(free) - heights)[: MOST_BALANCED // 2])
            parts = balanced(parts, self._kept, free[rows], heights[rows])
            mixture = Mixture.join(self._kept, parts)
        # A part is judged by what it gives toward the highest ratio, and not by its weight.
        ratios = heights[rows] - mixture.logs(free[rows])
        given = parts.log_parts(free[rows]) + parts.log_weights[:, None] - mixture.logs(free[rows])
        uses = (given + ratios - ratios.max()).max(axis=1)
        used = np.argsort(-uses)[: (uses > np.log(LIGHT)).sum()]
        self.patches = parts[used[used >= len(self._stock)][:MOST_PATCHES]]
        self.mixture = Mixture.join(self._kept, parts[used]).with_total(1)
