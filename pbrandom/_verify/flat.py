"""Checks an envelope of flat boxes against its certificate."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._cover.boxes import Boxes, Mask, log_sizes, log_sum
from .._cover.charts import each_chart
from .._density.formula import FARTHEST, SLIVER, Formula
from .._density.intake.domain import LAST_WHOLE
from .._native import Array
from .certificates import (
    OMITTED,
    Cutoff,
    FlatCertificate,
    least_log_mass,
    require,
    require_negligible,
)
from .merged import covered_leaves
from .tiling import require_tiling

# The log of the greatest share that may lie past 2**53 on an axis of integers, where no draw can.
PAST_LAST_INTEGER = float(np.log(1e-7))
# Over this share of a cutoff's distance, a power law with an exponent up to 700 does not halve.
SLAB = float(np.log(2.0**-10))
PILOT = 128  # leaves that show which kind of bound to try first; tunes speed


class Claim(NamedTuple):
    """An envelope of flat boxes, and the density that it claims to lie over."""

    formulas: Sequence[Formula]  # for each of the boxes' origins, the user's first
    domain: Array
    boxes: Boxes  # those that are `estimated` hold the extrapolated mass
    log_mass: tuple[float, float]
    holes: Sequence[Array] = ()  # boxes that other envelopes cover, each given as a domain is
    log_mass_in_holes: float = -np.inf  # at least


def check_flat(claim: Claim, certificate: FlatCertificate) -> None:
    """Raise CertificateError unless the claim holds."""
    formulas, root = [*claim.formulas, *certificate.formulas], certificate.root
    _check_same_density(formulas)
    _check_root(root, claim.domain)
    origins = np.array([formula.origin for formula in formulas])
    origins[np.isnan(origins)] = 0
    require(not origins[0].any(), "its first origin is not the user's")
    bounded = _measured(claim.boxes)
    estimated = bounded[bounded.estimated]
    bounded = bounded[~bounded.estimated] if len(estimated) else bounded
    omitted, singular = (
        _measured(x, len(claim.formulas)) for x in (certificate.leaves, certificate.singular)
    )
    leaves = [bounded, omitted]
    if certificate.merged_into is not None:
        is_covered = covered_leaves(bounded, omitted, singular, certificate.merged_into, origins)
        leaves, omitted = [omitted], omitted[~is_covered]

    holes = [(hole[None, :, 0], hole[None, :, 1], None) for hole in claim.holes]
    shifted = [
        (x.low, x.high, origins[x.chart] if origins.any() else None) for x in (*leaves, singular)
    ]
    require_tiling(root, *shifted, *holes)
    for x in filter(len, leaves):
        holds = each_chart(formulas, x.chart, _bounds_hold, x.low, x.high, x.lower, x.upper)
        require(holds, "a box's bounds do not hold")

    log_squeeze, log_volume = bounded.log_sure_mass, log_sum(bounded.log_volumes)
    require(log_volume < np.inf, "a box has no finite volume")
    log_mass = max(least_log_mass(log_squeeze, log_volume), claim.log_mass_in_holes)
    if (is_integer := formulas[0].whole).any():
        require(~_is_past_last_integer(bounded, is_integer), "a box lies past the last integer")
        is_past = _is_past_last_integer(omitted, is_integer)
        past, omitted = omitted[is_past], omitted[~is_past]
        require_negligible(past.log_volumes, max(log_volume, log_mass), PAST_LAST_INTEGER)
    require_negligible(omitted.log_volumes, log_mass)

    cutoffs, log_estimated = certificate.cutoffs, log_sum(estimated.log_volumes)
    require(_is_beyond(singular, cutoffs, origins), "a box without bounds is within the cutoffs")
    _check_places(estimated, formulas[0], cutoffs, origins)
    slabs = max(_log_mass_of_slabs(x, claim.domain, root, cutoffs, origins) for x in leaves)
    require(slabs <= np.logaddexp(log_estimated, log_mass + OMITTED), "it lacks a tail")

    low, high = np.subtract(claim.log_mass, formulas[0].offset)
    least, most = np.logaddexp([log_squeeze, log_volume], log_estimated)
    require(low <= least and most <= high, "its mass is not that of its boxes")


def _measured(boxes: Boxes, first_formula: int = 0) -> Boxes:
    """Return the boxes with sizes that are not the search's."""
    sizes = log_sizes(boxes.low, boxes.high)
    return replace(boxes, log_size=sizes, chart=boxes.chart + first_formula)


def _check_same_density(formulas: Sequence[Formula]) -> None:
    first, *others = ((x.graph, x.log, x.offset, x.whole.tolist()) for x in formulas)
    require([other == first for other in others], "its formulas are not of one density")


def _check_root(root: Array, domain: Array) -> None:
    is_far = np.isinf(domain) & (np.sign(domain) * root >= FARTHEST)
    require((root == domain) | is_far, "its boxes stop short of the domain's ends")


def _bounds_hold(formula: Formula, low: Array, high: Array, lower: Array, upper: Array) -> Mask:
    """Bound leaves again, by plain intervals or by the mean-value form, and say which agree."""
    is_within = [(x >= end).all() for x, end in zip(low.T, formula.low, strict=True)]
    is_within += [(x <= end).all() for x, end in zip(high.T, formula.high, strict=True)]
    require(is_within, "a box lies where its formula does not hold")
    is_tight = False
    if len(low) > 8 * PILOT:
        some = slice(None, None, len(low) // PILOT)
        least, most, _ = formula.bounds(low[some], high[some])
        is_tight = bool(np.mean((least < lower[some]) | (most > upper[some])) > 0.5)
    least, most, _ = formula.bounds(low, high, tight=is_tight)
    holds: Mask = (lower <= least) & (most <= upper)
    if len(rows := np.flatnonzero(~holds)):  # each bound may come of either form
        other = formula.bounds(low[rows], high[rows], tight=not is_tight)
        least, most = np.fmax(least[rows], other[0]), np.fmin(most[rows], other[1])
        holds[rows] = (lower[rows] <= least) & (most <= upper[rows])
    if len(rows := np.flatnonzero(~holds & (lower == -np.inf))):
        holds[rows] = _is_sliver(formula, low[rows], high[rows])
    return holds


def _is_sliver(formula: Formula, low: Array, high: Array) -> Mask:
    """Say which boxes lie just past a rounded edge, where a NaN counts as zero."""
    middles = low / 2 + high / 2
    is_thin = np.maximum(-low, high) < SLIVER * np.abs(formula.placed(middles))
    return is_thin.any(axis=1) & np.isnan(formula.log_magnitude(middles))


def _is_past_last_integer(boxes: Boxes, is_integer: Mask) -> Mask:
    return np.asarray((boxes.extent[:, is_integer] > LAST_WHOLE).any(axis=1))


def _faces(boxes: Boxes, cutoff: Cutoff, origins: Array) -> Mask:
    """Say which boxes are measured from the cutoff's singularity."""
    shifts = origins[:, :, cutoff.axis].tolist()
    return np.array([tuple(filter(None, own)) == cutoff.origin for own in shifts])[boxes.chart]


def _is_beyond(boxes: Boxes, cutoffs: Sequence[Cutoff], origins: Array) -> Mask:
    is_beyond = np.zeros(len(boxes), bool)
    for cutoff in cutoffs:
        is_beyond |= _faces(boxes, cutoff, origins) & (
            boxes.extent[:, cutoff.axis] <= cutoff.radius
        )
    return is_beyond


def _check_places(
    estimated: Boxes, formula: Formula, cutoffs: Sequence[Cutoff], origins: Array
) -> None:
    """Check that extrapolated mass is drawn beyond a cutoff, or at the last integer."""
    if not len(estimated):
        return
    is_far = (estimated.high <= formula.low) | (estimated.low >= formula.high)
    is_far &= origins[estimated.chart, 0] == 0
    is_far |= (estimated.extent == LAST_WHOLE) & formula.whole
    near = [cutoff._replace(radius=max(cutoff.radius, formula.floor)) for cutoff in cutoffs]
    is_placed = is_far.any(axis=1) | _is_beyond(estimated, near, origins)
    require(is_placed, "extrapolated mass is drawn within the cutoffs")


def _log_mass_of_slabs(
    leaves: Boxes, domain: Array, root: Array, cutoffs: Sequence[Cutoff], origins: Array
) -> float:
    """Return about the least mass that lies in a thin slab just beyond each cutoff.

    No extrapolation can be proved. But one that gives less than this has lost a tail.
    """
    low, high, faces = leaves.low, leaves.high, []
    for axis, side in np.argwhere(np.isinf(domain)):
        faces.append((axis, abs(root[axis, side]), (low, high)[side][:, axis] == root[axis, side]))
    for cutoff in cutoffs:
        axis, _, radius = cutoff
        touches = (low[:, axis] == radius) | (high[:, axis] == -radius)
        faces.append((axis, radius, touches & _faces(leaves, cutoff, origins)))
    masses = [np.empty(0)]
    for axis, distance, touches in faces:
        if len(rows := np.flatnonzero(touches & (leaves.lower > -np.inf))):
            area = leaves.log_size[rows] - log_sizes(low[rows, axis, None], high[rows, axis, None])
            masses.append(leaves.lower[rows] + area + np.log(distance) + SLAB)
    return log_sum(np.concatenate(masses))
