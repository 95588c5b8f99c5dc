"""A shaped cover for a black box: a mixture of Student laws, raised over all that was seen.

The survey's points lead to the modes, and a mixture is fitted around them. Searches for the ratio's
peaks then alternate with mending. At last the mixture is left alone, until a whole search and a
pilot of its own trials find nothing much higher. A ratio that keeps growing means that none fits.
"""

import numpy as np

from ..._density.intake.domain import contains
from ..._envelopes.students import Students
from ..._errors import at
from ..._native import Array
from ..boxes import log_sum
from ..fitting.mixtures import Mixture
from .frontier import cast_rays, check_ridges, push_fronts
from .plan import ShapedEffort
from .shaped_fit import Shape, fitted_core, fringed, overall
from .shaped_modes import first_fit
from .shaped_search import Ratios
from .sightings import CURE, MisfitError, Sightings
from .space_survey import Cloud

# These protect the law.
CLEAN = 0.1  # in logs: a search that raises the greatest ratio by less has found nothing new
MARGIN, MORE_MARGIN = 0.2, 0.1  # in logs, over that ratio; and for each search that was not clean
MOST_CHECKS = 9
POLE_CLIMBS = 3
LEAST_ADOPTION = 1e-3  # below this, a pilot sees too little of the mass to vouch for the cover
ERRORS = 6.0  # standard errors, either side of the estimated mass

# These tune speed.
MOST_MENDS, PATCHINGS, PATCHES = 8, 2, 8
COSTLY, HOPELESS = 1.0, np.log(1e-5)  # a later rise of so much is patched, above this adoption rate
LAST_SEARCHES = 3  # no check begins without the budget for so many, since each has extras
GOOD, LEAST_GAIN = np.log(0.4), 0.15  # mending ends at this adoption rate, or this gain in its log


def shaped_envelope(cloud: Cloud, hints: Array, effort: ShapedEffort) -> tuple[Students, Array]:
    """Also gives some points of the mass. The cloud has been explored."""
    cloud.forgive_beyond_survey()
    rng = np.random.Generator(np.random.PCG64(0))
    seen, core = first_fit(cloud, hints, rng, effort)
    shape = Shape(fitted_core(seen, core, rng, effort.fit))
    cloud.body = seen.body()
    ratios = Ratios(seen, shape, rng)
    cast_rays(seen, np.vstack([np.diag(seen.unit), overall(shape.core).roots[0].T]))
    push_fronts(seen, rng)
    seen.check_extremes()
    ratios.check_for_poles(0)
    is_trusted = _mend(seen, shape, ratios, effort)

    top, doubts = ratios.highest(1)[1], int(not is_trusted)
    for _ in range(MOST_CHECKS):
        ratios.search(effort.search)
        check_ridges(seen, shape.core)
        ratios.check_for_poles(POLE_CLIMBS)
        seen.check_extremes()
        before, ([place], top) = top, ratios.highest(1)
        is_clean = top < before + CLEAN
        if before + COSTLY < top < seen.log_mass - HOPELESS:
            _patch(seen, shape, ratios)
            [place], top = ratios.highest(1)
        _check_adoption(seen.log_mass - top, seen, place)
        if is_trusted and is_clean:
            mixture = fringed(shape.mixture)
            points, logs = _pilot(seen, mixture, rng, effort.pilot)
            [place], top = ratios.highest(1)
            if is_clean := top < before + CLEAN:
                bound = top + MARGIN + MORE_MARGIN * doubts
                envelope = _envelope(seen, mixture, bound, np.exp(logs - bound))
                return envelope, points[np.log(rng.random(len(logs))) < logs - logs.max()]
        # After a surprise, it takes two clean searches in a row.
        is_trusted, doubts = is_clean, doubts + (not is_clean)
        if cloud.spent + effort.pilot + LAST_SEARCHES * effort.search > effort.ceiling:
            break
    raise MisfitError(
        f"new points keep rising above the fitted cover, as near {_named(seen, place)}, with its "
        f"adoption rate down to {np.exp(seen.log_mass - top):.1g}. {CURE}"
    )


def _named(seen: Sightings, free: Array) -> str:
    return at(seen.freeing.placed(free[None]))


def _check_adoption(log_rate: float, seen: Sightings, place: Array) -> None:
    if not log_rate > np.log(LEAST_ADOPTION):
        raise MisfitError(
            f"a fitted cover reached an adoption rate of only {np.exp(log_rate):.1g}; it fits "
            f"worst near {_named(seen, place)}. {CURE}"
        )


def _patch(seen: Sightings, shape: Shape, ratios: Ratios) -> None:
    for _ in range(PATCHINGS):
        shape.mend(*ratios.witnesses(), ratios.patches(PATCHES))
        if seen.log_mass - ratios.highest(1)[1] > GOOD:
            break
    ratios.recall()


def _mend(seen: Sightings, shape: Shape, ratios: Ratios, effort: ShapedEffort) -> bool:
    """Was the last search clean, and of the mixture that is kept?"""
    last, until, searched = np.inf, seen.cloud.spent + effort.mending, []
    for _ in range(MOST_MENDS):
        _patch(seen, shape, ratios)
        searched.append(shape.mixture)
        mended = ratios.highest(1)[1]
        ratios.search(effort.search)
        seen.check_extremes()
        check_ridges(seen, shape.core)
        top = ratios.highest(1)[1]
        is_settled = last - LEAST_GAIN < top < mended + CLEAN
        if is_settled or seen.log_mass - top > GOOD or seen.cloud.spent > until:
            break
        last = top
    shape.settle(*ratios.witnesses(), searched)
    ratios.recall()
    return shape.mixture is searched[-1] and top < mended + CLEAN


def _pilot(
    seen: Sightings, mixture: Mixture, rng: np.random.Generator, n: int
) -> tuple[Array, Array]:
    """Trials' points, and the logs of their ratios."""
    free = mixture.points(rng, n)
    points, logs = seen.freeing.placed(free), np.full(n, -np.inf)
    is_live = contains(seen.reach(), points)
    free, heights = seen.look(free[is_live])
    logs[is_live] = heights - mixture.logs(free)
    return points, logs


def _envelope(seen: Sightings, mixture: Mixture, bound: float, chances: Array) -> Students:
    # Bernstein's inequality: the second term allows for high chances that the pilot did not meet.
    n, rate, volume = len(chances), chances.mean(), log_sum(mixture.log_weights) + bound
    error = ERRORS * chances.std() / np.sqrt(n)
    most = min(rate + error + ERRORS**2 / n / 3, 1)
    least = rate * np.exp(-error / rate)
    assert seen.cloud.body is not None
    return Students(
        seen.cloud.function,
        seen.cloud.domain,
        seen.freeing.anchor,
        mixture.centres,
        mixture.roots,
        mixture.flares,
        mixture.log_weights + bound,
        seen.reach(),
        seen.cloud.body,
        float(np.log(least) + volume),
        float(np.log(most) + volume),
    )
