"""Checks that a finished cover holds the ridges that run across its axes.

A thin, slanted ridge needs boxes in proportion to its length, and a heavy tail makes it endless.
Far out it slips between the points of every stencil, so its boxes look empty, and no trial of the
cover's own would go there. *Tracers* come from outside the cover: they are new points on a crest,
each with the mass of the stretch that it stands for. Those above their boxes' bounds therefore
measure the mass that the cover has lost.
"""

import numpy as np

from ..._density.intake.domain import scatter
from ..._errors import NoProofError, at
from ..._native import Array
from ..boxes import NARROWEST
from .climbing import climb
from .ridges import SWEEPS, Crest
from .space_survey import Cloud

# These protect the law.
SLANTED = 2.0  # widths. A crest that moves less from one point to the next stays within its boxes
FAINT = np.log(1e-9)  # a stretch with a smaller share of the mass is not traced
EDGE = 1.0  # in logs below the crest: where a ridge's width ends
LADDER = 2.0 ** np.arange(-1000, 1000)  # the distances at which a ridge's width is measured


class Tracers:
    def __init__(self, cloud: Cloud, crests: list[Crest], log_mass: float) -> None:
        self._cloud, self._log_mass = cloud, log_mass
        self._stretches: list[tuple[Crest, int]] = []  # each from this point of a crest to the next
        for crest in crests:
            widths = self._widths(crest.points, crest.axis)
            moves = np.abs(np.diff(crest.points, axis=0))
            is_slanted = moves > SLANTED * np.minimum(widths[1:], widths[:-1])
            is_slanted[:, crest.axis] = False
            masses = crest.heights[:-1] + np.log(widths[:-1]).sum(axis=1)
            is_weighty = masses + np.log(moves[:, crest.axis]) > log_mass + FAINT
            rows = np.flatnonzero(is_slanted.any(axis=1) & is_weighty)
            self._stretches += [(crest, int(row)) for row in rows]

    def place(self, n: int, turn: int) -> tuple[Array, Array, Array]:
        """About n points, their logs, and their shares of the mass. Each turn gives others."""
        parts = [(self._cloud.points[:0], np.empty(0), np.empty(0))]
        for i, (crest, row) in enumerate(self._stretches):
            each = n // len(self._stretches) + 1
            start = (turn * len(self._stretches) + i) * each
            fractions = (np.arange(each) + scatter(each, 1, start)[:, 0]) / each
            parts.append(self._along(crest, row, fractions))
        points, logs, shares = map(np.concatenate, zip(*parts, strict=True))
        return points, logs, shares

    def _along(self, crest: Crest, row: int, fractions: Array) -> tuple[Array, Array, Array]:
        (first, last), axis, n = crest.points[row : row + 2], crest.axis, len(fractions)
        near, far = first[axis] - crest.origin, last[axis] - crest.origin
        distances = near * (far / near) ** fractions
        # The crest may run straight between the two, or curve as a power.
        straight = first + (last - first) * ((distances - near) / (far - near))[:, None]
        depths = np.log(straight[:, axis] / first[axis]) / np.log(last[axis] / first[axis])
        curved = first * (last / first) ** depths[:, None]
        curved = np.where(np.isfinite(curved), curved, straight)
        curved[:, axis] = straight[:, axis]
        heights = self._cloud.evaluate(np.vstack([straight, curved]))[1]
        starts = np.where((heights[n:] > heights[:n])[:, None], curved, straight)

        free, windows = np.arange(len(first)) != axis, crest.windows[row : row + 2].max(axis=0)
        finest = np.full(len(first), NARROWEST)
        found = climb(self._cloud.evaluate, starts, windows, finest, free, SWEEPS)
        lengths = np.abs(distances) * np.log(far / near) / n
        widths = self._widths(found.points, axis)
        masses = found.heights + np.log(widths).sum(axis=1) + np.log(lengths)
        return found.points, found.heights, np.nan_to_num(np.exp(masses - self._log_mass))

    def _widths(self, points: Array, along: int) -> Array:
        """Across the ridge on each axis: how far it stays high. Along it, 1."""
        widths, heights = np.ones(points.shape), self._cloud.evaluate(points)[1]
        for axis in np.flatnonzero(np.arange(points.shape[1]) != along):
            widths[:, axis] = 0
            for side in -1, 1:
                # Bisection finds the rung at which the ridge falls away.
                low, high = np.zeros(len(points), np.intp), np.full(len(points), len(LADDER) - 1)
                for _ in range(len(LADDER).bit_length()):
                    middle, aside = (low + high) // 2, points.copy()
                    aside[:, axis] += side * LADDER[middle]
                    moved, logs = self._cloud.evaluate(aside)
                    is_high = (logs > heights - EDGE) & (moved[:, axis] == aside[:, axis])
                    low, high = np.where(is_high, middle, low), np.where(is_high, high, middle)
                widths[:, axis] += np.sqrt(LADDER[low]) * np.sqrt(LADDER[high])
        return widths


def lost_ridge(point: Array) -> NoProofError:
    return NoProofError(
        f"its mass runs along a ridge, as through {at(point)}, that is too long and thin for boxes "
        "to follow. Change variables so that the ridge lies along an axis, or narrow the domain"
    )
