"""Looks past a cover's frontiers, for mass that no trend of shells would foretell."""

import numpy as np

from ..._density.formula import Formula
from ..._density.intake.domain import ray_directions
from ..._errors import at, not_integrable
from ..._native import Array
from ..boxes import Boxes
from .atlas import Atlas
from .frontiers import Frontier
from .rays import LAST_POLE, LAST_TAIL, never_falls
from .weighing import log_sums

# These trade speed against what is seen.
STEP = 0.5  # in depth, between the boxes that are tried where no block can go
HEAVIEST = 8  # boxes at a pole, which are followed there
RAYS_ON_LINE, RAYS_IN_SPACE = 2, 8
RUNGS = 16  # boxes along a ray
RUNG_WIDTH = 1e-9  # of a box's distance


def check_rays(domain: Array, start: Array, formula: Formula) -> None:
    """Refuse at once a density whose lower bounds do not fall, on boxes along a few rays."""
    infinite = np.isinf(domain)
    if not infinite.any():
        return
    directions = ray_directions(domain, RAYS_ON_LINE if len(domain) == 1 else RAYS_IN_SPACE)
    reach = np.maximum(-formula.low, formula.high)[infinite.any(1)].min()
    radii = (reach / 2) ** (np.arange(RUNGS) / (RUNGS - 1))
    points = start + radii[:, None, None] * directions
    widths = RUNG_WIDTH * np.where(directions, points - start, start - domain[:, 0])
    corners = points, points + widths
    low, high = np.sort(corners, axis=0).reshape(2, -1, len(domain))
    logs = formula.bounds(low, high)[0].reshape(len(radii), -1)
    masses = logs + infinite.any(axis=1).sum() * np.log(radii)[:, None]
    rising = never_falls(masses[-3:])
    if rising.any():
        raise not_integrable(
            f"it falls too slowly, or not at all, toward {at(points[1, rising.argmax()])}"
        )


def check_axes(domain: Array, start: Array, formula: Formula) -> None:
    """The same along each axis alone, as for a rate whose likelihood levels off."""
    sides = np.argwhere(np.isinf(domain) & ~formula.whole.any())
    if len(domain) == 1 or not len(sides):
        return
    reach = np.maximum(-formula.low, formula.high)[sides[:, 0]].min()
    radii = (reach / 2) ** (np.arange(RUNGS - 3, RUNGS) / (RUNGS - 1))
    directions = np.eye(len(domain))[sides[:, 0]] * (2 * sides[:, 1:] - 1)
    points = start + radii[:, None, None] * directions
    room = np.minimum(np.abs(domain - start[:, None]).min(axis=1), 1)
    widths = RUNG_WIDTH * np.where(directions, points - start, room)
    low, high = np.sort([points, points + widths], axis=0).reshape(2, -1, len(domain))
    masses = formula.bounds(low, high)[0].reshape(3, -1) + np.log(radii)[:, None]
    for axis, side in sides[never_falls(masses)][:1]:
        end = domain[axis, side]
        raise not_integrable(f"it falls too slowly, or not at all, toward x[{axis}] = {end}")


def mass_past_blocks(boxes: Boxes, frontier: Frontier, atlas: Atlas) -> float:
    """A lower bound on the log of the mass in rounding noise, or among the very last doubles."""
    own = atlas.formulas[0]
    if frontier.is_tail:
        low, high, end = own.low[None].copy(), own.high[None].copy(), LAST_TAIL
        low[0, frontier.axis], high[0, frontier.axis] = sorted(
            [frontier.side * frontier.limit, frontier.side * end]
        )
        if own.bounds(low, high)[1][0] == -np.inf:
            return -np.inf
        boxes = Boxes.new(low, high)
    else:
        boxes, end = frontier.between(boxes, atlas, 0, frontier.limit), LAST_POLE
        boxes = boxes[np.argsort(-boxes.log_volumes, kind="stable")[:HEAVIEST]]
    boxes.node = np.arange(len(boxes))
    count = int(abs(np.log(end) - np.log(frontier.limit)) / STEP) + 1
    distances = np.repeat(np.geomspace(frontier.limit, end, count + 1), len(boxes))
    steps = boxes[np.tile(np.arange(len(boxes)), count)]
    steps = frontier.spanning(steps, distances[: len(steps)], distances[len(boxes) :])
    # The boxes may overlap on the other axes, so each speaks for itself.
    masses = log_sums(atlas.bounds(steps)[0] + steps.log_size, steps.node, len(boxes))
    return float(masses.max(initial=-np.inf))
