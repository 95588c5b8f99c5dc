"""What the search hands to the verifier with an envelope, and the error if it does not hold."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .._cover.boxes import Boxes, Indices, log_sum
from .._density.formula import Formula
from .._drawing.found import LEAST_ADOPTION
from .._errors import NoProofError
from .._native import Array

# The log of the greatest share of the mass that an envelope may omit. It is under the slack of
# `log_mass`, and it would take 10**12 draws to miss one.
OMITTED = float(np.log(1e-12))


class CertificateError(NoProofError):
    """A certificate does not hold, so the search has a fault."""


def require(holds: Any, fault: str) -> None:
    """Raise unless all of `holds` is true. A comparison with a NaN is not."""
    if not np.asarray(holds).all():
        raise CertificateError(fault)


def least_log_mass(log_squeeze: float, log_volume: float) -> float:
    """Return the mass that an omission is measured against.

    In many dimensions the squeeze may be nearly empty. But an envelope is refused if its acceptance
    rate is under `LEAST_ADOPTION`, so the mass is at least that share of its volume.
    """
    return max(log_squeeze, log_volume + float(np.log(LEAST_ADOPTION)))


def require_negligible(log_volumes: Array, log_mass: float, share: float = OMITTED) -> None:
    """Raise unless these volumes together are at most the given share of the mass."""
    require(log_sum(log_volumes) <= log_mass + share, "it omits boxes that are not negligible")


class Cutoff(NamedTuple):
    """Nearer than `radius` to a singularity at `origin` on one axis, the mass is extrapolated."""

    axis: int
    origin: tuple[float, ...]  # the shifts that lead to it, without any that are zero
    radius: float


class FlatCertificate(NamedTuple):
    """The leaves that an envelope of flat boxes lacks. Their `chart` indexes `formulas`."""

    formulas: Sequence[Formula]
    root: Array  # the domain, cut off at 1e300 or further
    leaves: Boxes  # with their claimed bounds
    singular: Boxes  # leaves that lie beyond a cutoff, and claim no bounds
    cutoffs: Sequence[Cutoff]
    # If the envelope's boxes were merged from leaves, then `leaves` has those too. This gives the
    # row of the envelope that each leaf, and then each singular one, went into; or else -1.
    merged_into: Indices | None = None


class HatWitnesses(NamedTuple):
    """For each sloped leaf, the box on which its linear hat was proved, and its tangent point."""

    low: Array
    high: Array
    points: Array


class SlopedLeaves(NamedTuple):
    """Boxes with linear hats. A hat is `top` at its box's highest corner, and falls from there."""

    low: Array
    high: Array
    slopes: Array
    top: Array


class SlopedCertificate(NamedTuple):
    """The leaves that an envelope of sloped boxes lacks."""

    omitted: SlopedLeaves
    witnesses: HatWitnesses  # for the envelope's boxes, and then for the omitted ones
    outside: tuple[Array, Array]  # the lows and highs of leaves outside the limits or the guards
