"""The mass past a proved cover's frontiers, judged from proved bounds on the shells before them.

This is the one part of a certified cover that is estimated. Each frontier gets one of these:

- the last shell is negligible, or the bounds show that the shells fall, and they fall steadily:
  the remainder is their trend's, and is drawn just past the frontier;
- they fall, but not as a power does, or `rays` shows that the trend may not hold: the same, with a
  doubt that withholds the certificate;
- their lower bounds do not fall, and nor do those at points: the density is not integrable;
- anything else: it cannot be told.
"""

from dataclasses import dataclass, field

import numpy as np

from ..._errors import DensityError, NoProofError, cannot_tell, not_integrable
from ..._native import Array
from ..._util.caching import cached_property
from ..boxes import NEGLIGIBLE, Boxes, Mask, Splitter, log_sum
from ..refinement import DROPPED, FORGOTTEN, Cutter
from ..trend import SLOWEST_FALL, keeps_level, trend
from .atlas import Atlas
from .frontiers import THICKEST, Frontier, shells
from .interval_bounder import IntervalBounder
from .rays import change_across, is_level_along_rays, shows_no_fall, takeover
from .weighing import log_means, log_sums, weigh

# These protect the law. All are logs; a share is of the proved mass.
TWICE = np.log(2)  # `mass` allows this much error in the remainder, either way
SLIGHT = np.log(1e-7)  # a share this small may be known only roughly
SHORT = np.log(1e-4)  # the greatest share to certify, if the bounds gave out before the doubles
UNDRAWABLE = np.log(0.05)  # the greatest share of a tail that may lie past the largest doubles
HOPELESS = 100.0  # bounds so far apart say nothing, and points are asked instead
LOOSE = 2 * TWICE  # bounds so far apart show neither a fall nor a level
WIDEST_TRUSTED = 0.2  # wider bounds on a shell add nothing to the error allowed in its estimate
# These tune speed.
TOLERANCE = {1: 0.01}  # by dimension: how near a shell's bounds need be
TOLERANCE_ABOVE = 0.1


class LooseBoundsError(NoProofError):
    """Looking further out would not help."""


@dataclass
class Remainder:
    parts: list[Boxes] = field(default_factory=list)  # flat boxes that hold its mass
    log_mass: float = -np.inf
    last_shells: float = -np.inf  # the log of their estimated mass, on the tails
    doubt: str | None = None  # why the cover cannot be certified
    fault: DensityError | None = None  # why it cannot be used at all


def estimate_remainder(
    boxes: Boxes,
    mass: float,
    frontiers: list[Frontier],
    bounder: IntervalBounder,
    cutter: Cutter,
    budget: int,
    is_last: bool,
    most_boxes: int | None,
) -> Remainder:
    """`is_last` says that the frontiers are as far as the doubles go."""
    remainder = Remainder()
    if all(f.is_tail and f.is_clear_of(boxes, f.first_shell) for f in frontiers):
        return remainder
    negligible = mass + NEGLIGIBLE + np.log(SLOWEST_FALL)

    def is_known(lower: Array, upper: Array) -> Mask:
        """A negligible shell must still be shown to fall, or a faint divergence would pass."""
        first, last = lower[::3], upper[2::3]
        fades = (last == -np.inf) | (last < np.minimum(negligible, first - TWICE))
        is_tight = upper - lower < TOLERANCE.get(boxes.ndim, TOLERANCE_ABOVE)
        return is_tight | np.repeat(fades, 3)  # type: ignore[no-any-return]

    for tail in (frontier for frontier in frontiers if frontier.is_tail):
        bounder.origins_within[tail.axis] = tail.first_shell  # a tail's noise is at no one point
    count = 3 * len(frontiers)
    parts = shells(boxes, bounder.atlas, frontiers)
    least = mass + FORGOTTEN
    lower, upper, parts = weigh(parts, count, bounder, cutter, is_known, budget, least, Splitter())
    masses = log_means(parts, bounder) + parts.log_size
    series = np.stack([lower, log_sums(masses, parts.node, count), upper], axis=1)
    for i, frontier in enumerate(frontiers):
        rows = np.flatnonzero((parts.node == 3 * i + 2) & (masses > -np.inf))
        last = parts[rows]
        last.upper = masses[rows] - last.log_size
        bounds = series[3 * i : 3 * i + 3].T - mass
        if frontier.is_tail:
            remainder.last_shells = np.logaddexp(remainder.last_shells, series[3 * i + 2, 1])
        three = _Shells(frontier, cutter.unit, bounder.atlas, boxes, last, *bounds)
        try:
            rest, doubt = three.judge(is_last and not frontier.is_noise)
        except DensityError as fault:
            # What lower bounds have shown outranks what could not be told.
            if remainder.fault is None or three.diverges:
                remainder.fault = fault
            remainder.log_mass = np.inf
            continue
        remainder.doubt = remainder.doubt or doubt
        remainder.log_mass = np.logaddexp(remainder.log_mass, mass + rest)
        if rest > DROPPED:
            share = most_boxes and max(1, most_boxes // len(frontiers))
            remainder.parts.append(_past(frontier, last, mass + rest, share))
    return remainder


@dataclass(frozen=True)
class _Shells:
    """One frontier's three shells: the logs of their shares of the proved mass."""

    frontier: Frontier
    unit: Array
    atlas: Atlas
    cover: Boxes
    last: Boxes  # the last shell, with its estimated densities for upper bounds
    lower: Array
    mean: Array
    upper: Array

    @property
    def falls(self) -> bool:
        """A wave has no lower bound, so to be well under the first shell's estimate will do."""
        return bool(self.upper[2] < max(self.lower[0], self.mean[0] - TWICE))

    @cached_property
    def diverges(self) -> bool:
        frontier = self.frontier
        if not self.upper[2] - self.lower[2] < HOPELESS or self.upper[2] < NEGLIGIBLE:
            is_pole = not (frontier.is_tail or frontier.is_noise)
            if is_pole and is_level_along_rays(frontier, self.unit, self.cover, self.atlas):
                return True
        return (
            len(self.last) > 0
            and self._is_level
            and shows_no_fall(frontier, self.unit, self.last, self.atlas)
        )

    @property
    def _is_level(self) -> bool:
        # Gauss's rule errs by about the square of what the bounds do.
        error = min(np.fmax(self.upper - self.lower, 0).max(), WIDEST_TRUSTED) ** 2
        is_level = keeps_level(self.mean, error)
        return bool(is_level and not self.falls and self.lower[2] > self.upper[0] - LOOSE)

    @property
    def where(self) -> str:
        name = "x" if self.frontier.ndim == 1 else f"x[{self.frontier.axis}]"
        return f"toward {name} = {self.frontier}"

    def judge(self, is_last: bool) -> tuple[float, str | None]:
        """The log of the share past the frontier, and any doubt of it."""
        frontier = self.frontier
        if self.diverges:
            raise not_integrable(
                f"each decade of distance {self.where} holds no less mass than the one before, as "
                f"far as {frontier.limit:.0e}"
            )
        if self.upper[2] - np.log(SLOWEST_FALL) < NEGLIGIBLE:
            if is_last and frontier.is_tail and self.upper[2] > -np.inf and not self.falls:
                return -np.inf, (
                    f"its mass {self.where} is slight, but is not seen to fall by "
                    f"{frontier.limit:.0e}, so there may be more beyond"
                )
            return -np.inf, self._doubt_of_trend(-np.inf)
        seen = trend(np.arange(3) * frontier.spacing, self.mean - np.log(frontier.thickness))
        slack = self.upper[2] - self.mean[2]
        is_loose = not slack < LOOSE
        if is_loose and self.upper[2] > SLIGHT:
            raise LooseBoundsError(
                f"its bounds are too loose {self.where} to show how its mass falls"
            )
        if seen.log_rest == np.inf or not (self.falls or is_loose):
            evidence = (
                f"its mass {self.where} falls too slowly to be summed, up to {frontier.limit:.0e}"
            )
            raise cannot_tell(evidence) if is_last and slack < TWICE else NoProofError(evidence)
        if seen.log_rest == -np.inf:
            return -np.inf, None
        # The trend's sum starts within the last shell; this moves it to the shell's outer edge.
        fall = seen.fall * frontier.thickness
        rest = float(seen.log_rest + np.log(fall) - fall - np.log(-np.expm1(-fall)))
        if frontier.is_tail and rest > UNDRAWABLE:
            raise cannot_tell(f"much of its mass lies past {frontier.limit:.0e}, {self.where}")
        if doubt := self._doubt_of_trend(rest):
            return rest, doubt
        is_sure = seen.is_steady and slack < TWICE and (is_last or rest < SHORT)
        if rest < SLIGHT or (is_sure and not self._is_misplaced(rest, seen.fall)):
            return rest, None
        return rest, (
            f"about {np.exp(rest - np.logaddexp(0, rest)):.1g} of its mass lies {self.where}, past "
            f"a distance of {frontier.limit:.0e}, where it has no bounds and is only estimated"
        )

    def _doubt_of_trend(self, rest: float) -> str | None:
        """Noise hides a stretch of the doubles, and a slow fall leaves much past them."""
        matters = len(self.last) and (self.frontier.is_noise or rest > SLIGHT)
        if matters and (place := takeover(self.frontier, self.unit, self.last, self.atlas)):
            return f"its form changes near {place}, where it has no bounds and is only estimated"
        return None

    def _is_misplaced(self, rest: float, fall: float) -> bool:
        """The remainder follows the last shell on the other axes, and must really do so."""
        if self.frontier.ndim == 1 or rest < SHORT:
            return False
        change = change_across(self.frontier, self.unit, self.last, self.atlas) / fall
        return bool(rest + np.log(min(change, 1)) > SHORT)


def _past(frontier: Frontier, shell: Boxes, total: float, most: int | None) -> Boxes:
    """Flat boxes just past the frontier, which follow its last shell on the other axes."""
    masses = shell.log_volumes
    rows = np.flatnonzero(masses > log_sum(masses) + SLIGHT)[: 1 if shell.ndim == 1 else None]
    if most and len(rows) > most:
        rows, counts = np.unique(shell.rows_by_volume(most), return_counts=True)
        masses[rows] = np.log(counts)
    end = frontier.back(-THICKEST).limit if frontier.is_tail else 0.0
    boxes = frontier.spanning(shell[rows], frontier.limit, end)
    heights = masses[rows] - log_sum(masses[rows]) + total - boxes.log_size
    boxes.lower, boxes.upper = heights, heights.copy()
    return boxes
