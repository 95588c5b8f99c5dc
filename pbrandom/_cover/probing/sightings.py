"""Every value that the search for a shaped cover has seen, and what they say of the mass's reach.

A *height* is a log density in free coordinates. A point's *share* is the part of the mass that it
would stand for, if the density were as high all over a box from there to the centre. That is
generous, so a point whose share is tiny has *faded*, and binds no cover.
"""

import numpy as np

from ..._errors import NoProofError, at
from ..._native import Array
from ..boxes import NARROWEST
from ..fitting.freeing import Freeing
from .space_survey import Cloud

# These protect the law.
FADED = -24.0  # the log of a share
WEIGHTY = np.log(1e-5)  # so much may not lie where the doubles or the function give out
LAST_DOUBLES = 16  # before an end
EXTREME = 1e40  # times the centre's distance from an end, or its inverse; or times a unit
FARTHEST = 1e150
BEYOND, MORE = 1.6, 3.0  # a box goes so many times as far as the points, after so many e-folds more
BODY = -6.0  # the log of the least share in the body

CURE = (
    "Change variables so that the mass is more like a normal's, narrow the domain, name any other "
    "peaks in points=, or use MCMC"
)


class MisfitError(NoProofError):
    """No shaped cover fits the density. Boxes may."""


class PoleError(MisfitError):
    """No shape can cover one, and boxes can."""


class Sightings:
    """`centre` is a mode, `unit` about the mass's width on each axis, and `log_mass` its size."""

    def __init__(
        self, cloud: Cloud, freeing: Freeing, centre: Array, unit: Array, log_mass: float
    ) -> None:
        self.cloud, self.freeing, self.unit, self.log_mass = cloud, freeing, unit, log_mass
        self.centre = centre
        self._batches = [self._freed(cloud.points, cloud.logs)]

    def _freed(self, points: Array, logs: Array) -> tuple[Array, Array]:
        return self.freeing.freed(points), logs + self.freeing.log_slopes(points).sum(axis=1)

    def look(self, free: Array) -> tuple[Array, Array]:
        """The points, rounded as the function sees them, and their heights."""
        points = np.clip(np.nan_to_num(self.freeing.placed(free)), -FARTHEST, FARTHEST)
        free, heights = self._freed(*self.cloud.evaluate(points))
        self._batches.append((free.copy(), heights.copy()))  # a climb moves its points in place
        return free, heights

    def shares(self, free: Array, heights: Array) -> Array:
        """Their logs."""
        rooms = np.log(self.unit + np.abs(free - self.centre)).sum(axis=1)
        return heights + rooms - self.log_mass  # type: ignore[no-any-return]

    def unfaded(self, least: float = FADED) -> tuple[Array, Array]:
        free, heights = map(np.concatenate, zip(*self._batches, strict=True))
        self._batches = [(free[heights > -np.inf], heights[heights > -np.inf])]
        is_kept = self.shares(free, heights) > least
        return free[is_kept], heights[is_kept]

    def _extents(self, least: float) -> Array:
        """How far below and above the centre there is such a share, on each axis."""
        free = np.vstack([self.unfaded(least)[0], self.centre]) - self.centre
        return np.array([-free.min(axis=0), free.max(axis=0)]) + self.unit  # type: ignore[no-any-return]

    def _box(self, extents: Array) -> Array:
        return self.cloud.inside(self.freeing.placed(self.centre + extents * [[-1], [1]])).T.copy()

    def reach(self) -> Array:
        """A box in the user's coordinates, past which the density has faded.

        A heavy tail may go on far past its last sighting, so the margin is in magnitudes. On an
        axis with an end, free coordinates are magnitudes already.
        """
        extents = self._extents(FADED)
        wide = self.unit * np.sinh(BEYOND * np.arcsinh(extents / self.unit))
        is_line = np.isinf(self.cloud.domain).all(axis=1)
        return self._box(np.where(is_line, wide, np.minimum(wide, BEYOND * (extents + MORE))))

    def body(self) -> Array:
        """And one in which an invalid value is a fault. All of a finite domain is."""
        domain = self.cloud.domain
        return domain if np.isfinite(domain).all() else self._box(BEYOND * self._extents(BODY))

    def check_extremes(self) -> None:
        free = self.unfaded(WEIGHTY)[0]
        points, ends = self.freeing.placed(free), self.cloud.domain.T[:, None]
        gaps = LAST_DOUBLES * (np.spacing(np.abs(points)) + NARROWEST)
        is_last = (np.abs(points - ends) <= gaps).any(axis=0)
        far = np.where(np.isinf(ends).all(axis=0), EXTREME * self.unit, np.log(EXTREME))
        for point in points[(is_last | (np.abs(free - self.centre) > far)).any(axis=1)][:1]:
            raise past_reach(point)


def past_reach(point: Array) -> MisfitError:
    return MisfitError(
        f"it still has mass at {at(point)}, about as far as it can be computed. It may not be "
        "integrable; if it is, narrow the domain, or change variables, as to the logarithm"
    )
