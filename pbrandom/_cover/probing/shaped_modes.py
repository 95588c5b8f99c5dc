"""From the survey to a first mixture, with a part at each mode.

Climbs start from the survey's best points, and from the user's. A scattered point may also lie
far down the side of a narrow mode. It then shows as a *stray*: a short step from it toward the
nearest known mode goes downhill. Strays get climbs of their own.
"""

import numpy as np

from ..._errors import at
from ..._native import Array
from ..boxes import log_sum
from ..fitting.freeing import Freeing
from ..fitting.mixtures import Mixture
from ..fitting.modes import Mode, modes_of
from .plan import ShapedEffort
from .shaped_fit import flattened
from .sightings import CURE, MisfitError, Sightings
from .space_survey import Cloud

# These protect the law, by what they let the climbs find.
STARTS = 32  # besides the walkers' summits
AROUND = 2.5, 5.0  # times the modes' widths
STRAY_STEP = 1e-3  # of the way to the mode
STRAY_FALL = 1e-9  # relative: less is rounding

# These tune speed.
MOST_MODES = 40
SAME_MODE = 0.5  # standard deviations
GUESSED_DEPTH = 3.0  # in logs


def first_fit(
    cloud: Cloud, hints: Array, rng: np.random.Generator, effort: ShapedEffort
) -> tuple[Sightings, Mixture]:
    def logs(points: Array) -> Array:
        cloud.add(*(seen := cloud.evaluate(points)))
        return seen[1]

    cloud.body = None  # a climb's wild steps are no evidence of a fault
    starts = np.vstack([cloud.starts(STARTS), cloud.summits])
    modes = modes_of(logs, cloud.domain, starts, effort.modes)
    if len(hints):  # apart, so that no higher start takes their turn
        modes += modes_of(logs, cloud.domain, cloud.inside(hints), effort.modes)
    if modes and len(strays := _strays(cloud, modes, rng, effort.strays)):
        modes += modes_of(logs, cloud.domain, strays, effort.modes // 2)

    freeing, core = _as_mixture(cloud.domain, modes or [_guessed_mode(cloud)])
    unit = np.sqrt((core.roots[0] ** 2).sum(axis=1))
    seen = Sightings(cloud, freeing, core.centres[0], unit, log_sum(core.log_weights))
    return seen, core.with_total(1)


def _strays(cloud: Cloud, modes: list[Mode], rng: np.random.Generator, n: int) -> Array:
    """From n evaluations: of the scatter's highest points, and of new ones around the modes."""
    freeing, core = _as_mixture(cloud.domain, modes)
    rows = np.argsort(-cloud.logs[: cloud.scattered])[: n // 3]
    around = Mixture.join(*map(flattened(core).widened, AROUND)).points(rng, n // 3)
    cloud.add(*cloud.evaluate(freeing.placed(around)))
    rows = np.r_[rows, len(cloud.logs) - len(around) : len(cloud.logs)]
    rows = rows[cloud.logs[rows] > -np.inf]
    points, logs = cloud.points[rows], cloud.logs[rows]
    free = freeing.freed(points)
    nearest = np.argmin(
        [(core[[i]].whitened(free)[0] ** 2).sum(axis=0) for i in range(len(core))], 0
    )
    moved, new = cloud.evaluate(freeing.placed(free + STRAY_STEP * (core.centres[nearest] - free)))
    rises = new - logs + (freeing.log_slopes(moved) - freeing.log_slopes(points)).sum(axis=1)
    return points[rises < -STRAY_FALL * np.abs(logs)]  # type: ignore[no-any-return]


def _guessed_mode(cloud: Cloud) -> Mode:
    """The box around the survey's mass. If the fit fails from there, it can say why."""
    low, high = cloud.hull(GUESSED_DEPTH).T
    centre, widths = (low + high) / 2, (high - low) / 2
    if not (widths.all() and Freeing.of(cloud.domain).is_inner(centre[None])):
        raise MisfitError(f"no peak was found to fit a cover to, from {at(centre)}. {CURE}")
    log_mass = cloud.peak + np.log(widths).sum()
    return Mode(centre, np.diag(widths**2), log_mass, np.diag(widths))


def _as_mixture(domain: Array, modes: list[Mode]) -> tuple[Freeing, Mixture]:
    """Heaviest first, in free coordinates that are anchored there."""
    modes = sorted(modes, key=lambda mode: -mode.log_mass)
    freeing = Freeing(domain, np.where(np.isinf(domain).all(axis=1), 0, modes[0].centre))
    centres = np.array([mode.centre for mode in modes])
    roots = np.array([mode.root for mode in modes]) / np.exp(freeing.log_slopes(centres))[..., None]
    core = Mixture.of(freeing.freed(centres), roots, 0.0, [mode.log_mass for mode in modes])
    is_near = (core.whitened(core.centres) ** 2).sum(axis=1) < SAME_MODE**2
    return freeing, core[~np.tril(is_near & is_near.T, -1).any(axis=1)][:MOST_MODES]
