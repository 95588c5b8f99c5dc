"""Chooses how a cover is summed, and says how far the result can be trusted."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from .._building import boxes_for
from .._cover.given.blocks import GivenCover
from .._drawing.builtin import Builtin
from .._drawing.found import FoundCover
from .._drawing.target import Cover
from .._envelopes.cover import ShapedCover, adoption_of
from .._native import Array
from . import reals, wholes
from .line import Line
from .reals import Reals
from .space import STANDARD_ERRORS, log_mass_of
from .values import FEWEST_POINTS, MOST_POINTS, WORK, logs_at, logs_of
from .wholes import Wholes

# These protect the answers: a greater likely error gets a warning.
PROMISED = 1e-10  # in probability, on a line
PROMISED_IN_SPACE = 1e-3  # relative


@dataclass(frozen=True)
class Law:
    log_at: Callable[[Array], Array]
    log_mass: float  # in the scale of `log_at`
    line: Reals | Wholes | None = None
    doubt: str | None = None  # to warn with


def law_of(cover: Cover) -> Law:
    if isinstance(cover, ShapedCover):
        return _shaped(cover)
    if not isinstance(cover, FoundCover | GivenCover | Builtin):
        return _exact(cover)
    found = cover if isinstance(cover, FoundCover) else boxes_for(cover)
    log_at, line = partial(logs_at, found), Line(found)
    summed: Reals | Wholes | None = None
    if len(cover.domain) > 1:
        log_mass, error = log_mass_of(found)
    else:
        if line.is_whole:
            summed, mass, error = wholes.of_cover(line)
        else:
            summed, error = reals.of_cover(line, log_at)
            mass = summed.running.total
        log_mass, error = line.log_unit + float(np.log(mass)), error / mass
    least, most = _bracket(cover)
    within = float(np.clip(log_mass, least, most))
    error = max(error, abs(within - log_mass))
    return Law(log_at, within, summed, _doubt(error, summed is not None))


def _bracket(cover: Cover) -> tuple[float, float]:
    """Bounds on the log of the mass, less the density's offset."""
    least, most = np.subtract(cover.log_mass, getattr(cover.density, "offset", 0.0))
    return least, most


def _doubt(error: float, is_line: bool) -> str | None:
    if error <= (PROMISED if is_line else PROMISED_IN_SPACE):
        return None
    if not is_line:
        return (
            f"this density's normalising constant may be off by about {min(error, 1):.0e} of "
            "itself. Sampler.mass has bounds on it, and the draws do not depend on it"
        )
    return (
        f"this Sampler's probabilities may be off by about {min(error, 1):.0e}, which is more than "
        f"{PROMISED:g}. Its density is too rough or noisy to sum so closely, or has mass beside a "
        "pole or far out that follows no power of the distance"
    )


def _shaped(cover: ShapedCover) -> Law:
    """The mass is the volume times the adoption rate. Such a cover is never of a line."""
    most = int(
        np.clip(WORK / (cover.envelope.needs.work + len(cover.domain)), FEWEST_POINTS, MOST_POINTS)
    )
    rate, error = adoption_of(
        cover.envelope, (FEWEST_POINTS, most), PROMISED_IN_SPACE / STANDARD_ERRORS
    )
    log_mass = float(np.clip(cover.log_volume + np.log(rate), *cover.log_mass))
    return Law(
        partial(logs_of, cover.density), log_mass, None, _doubt(STANDARD_ERRORS * error, False)
    )


def _exact(cover: Any) -> Law:
    """For a cover made from an array, which knows its own mass."""
    log_at, log_mass = cover.density.log_at, sum(_bracket(cover)) / 2
    if len(cover.domain) > 1:
        return Law(log_at, log_mass)
    edges, left, right = (np.asarray(row, float) for row in cover.segments())
    if cover.whole[0]:
        return Law(log_at, log_mass, wholes.of_weights(edges[:-1], left))
    return Law(log_at, log_mass, reals.of_segments(edges, left, right, log_at))
