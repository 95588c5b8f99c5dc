"""Checks an envelope of sloped boxes against its certificate."""

import numpy as np

from .._cover.boxes import Mask, log_sum
from .._density.bounding.intervals import EPSILON
from .._density.intake.domain import contains
from .._envelopes.hats import Hats, Plane
from .._envelopes.sloped import Sloped, log_lengths
from .._native import Array
from .certificates import (
    HatWitnesses,
    SlopedCertificate,
    SlopedLeaves,
    least_log_mass,
    require,
    require_negligible,
)
from .tiling import require_tiling

# Of the sizes of a plane's terms. It has at most 11, and each is rounded twice before it is added.
ROUNDING = 16 * EPSILON


def check_sloped(envelope: Sloped, hats: Hats, certificate: SlopedCertificate) -> float:
    """Raise CertificateError unless it holds. Return a lower bound on the log of the mass in z."""
    frame, (omitted, witnesses, outside) = hats.frame, certificate
    is_same = [np.array_equal(getattr(envelope, name), x) for name, x in vars(frame).items()]
    require(is_same, "its hats were proved in other coordinates")
    corners, ends, rates = envelope.corners, envelope.ends, envelope.rates
    slopes = np.where(ends < corners, rates, -rates)
    own = SlopedLeaves(np.minimum(corners, ends), np.maximum(corners, ends), slopes, envelope.tops)
    leaves = SlopedLeaves(*map(np.concatenate, zip(own, omitted, strict=True)))

    root = np.column_stack(frame.hull())
    require_tiling(root, (leaves.low, leaves.high, None), (*outside, None))
    if len(outside[0]):
        require(~hats.is_inside(*outside)[1], "it omits a box that is within its limits")
    _check_hats(leaves, witnesses, hats)

    least = hats.log_sure_mass(own.low, own.high, witnesses.points[: len(own.top)])
    require_negligible(_log_volumes(omitted), least_log_mass(least, log_sum(_log_volumes(own))))
    return least


def _log_volumes(leaves: SlopedLeaves) -> Array:
    lengths = log_lengths(np.abs(leaves.slopes), leaves.high - leaves.low).sum(axis=1)
    return np.where(leaves.top == -np.inf, -np.inf, leaves.top + lengths)


def _check_hats(leaves: SlopedLeaves, witnesses: HatWitnesses, hats: Hats) -> None:
    """Prove each hat again, on the box that its witness names."""
    low, high, points = witnesses
    require((low <= leaves.low) & (leaves.high <= high), "a hat was proved on another box")
    is_inside = contains(hats.frame.limits, hats.frame.placed(points))
    require(is_inside, "a tangent touches the density where it need not be concave")
    tangent = hats.of_concave(points, low, high)
    holds = [_lies_over(leaves, tangent, rest) for rest in hats.of_rest(low, high)]
    require(np.any(holds, axis=0), "a box's hat does not hold")


def _lies_over(leaves: SlopedLeaves, tangent: Plane, rest: Plane) -> Mask:
    """Say which hats are parallel to the sum of two planes, and above it at one corner."""
    slopes = leaves.slopes
    corners = np.where(slopes > 0, leaves.high, leaves.low)
    # The sum of two slopes is rounded, which tilts the hat by up to this much across its box.
    tilt = np.where(rest.slopes == 0, 0, EPSILON * np.abs(slopes) * (leaves.high - leaves.low))
    top = tangent.at(corners, ROUNDING) + rest.at(corners, ROUNDING) + tilt.sum(axis=1)
    is_parallel = (slopes == tangent.slopes + rest.slopes) & np.isfinite(corners)
    return (is_parallel.all(axis=1) & (top <= leaves.top)) | (rest.height == -np.inf)  # type: ignore[no-any-return]
