"""Checks the covers of files that were saved without being verified, whose proofs had gaps."""

import numpy as np

from ..._density.formula import NEAR_REACH, Formula
from ..._drawing.found import FoundCover
from ..._envelopes.conditional import Conditional, Thinned
from ..._envelopes.cover import ShapedCover
from ..._envelopes.envelope import Envelope
from ..._envelopes.flat import Flat
from ..._envelopes.joined import Product, Stack
from ..._errors import DensityError
from ..._native import Array
from ..._verify.certificates import OMITTED, least_log_mass
from ..boxes import Boxes
from ..refinement import Cutter
from .atlas import Atlas
from .far_bound import far_bound
from .proved import as_ends, proved_cover, widest_like
from .review import doubt_of_grain


def doubt_of_saved(cover: FoundCover | ShapedCover, version: int) -> str | None:
    """Return why a cover of this format version turns out unsound, if it does."""
    if isinstance(cover, ShapedCover):
        doubt = _doubt_of_parts(cover.envelope, cover.domain, -np.inf)
    elif version == 1:
        doubt = _doubt_of_new_proof(cover)
    else:
        assert isinstance(cover.density, Formula)
        log_mass = least_log_mass(cover.boxes.log_sure_mass, cover.log_volume)
        doubt = _doubt_of_tails(cover.density, cover.domain, log_mass)
    return (
        doubt and f"its saved cover is unsound, and may give wrong draws ({doubt}). Build it again"
    )


def _doubt_of_new_proof(cover: FoundCover) -> str | None:
    formula = cover.density
    assert isinstance(formula, Formula)
    try:
        fresh = proved_cover(formula.graph, formula.log, as_ends(cover.domain), None)
    except DensityError as error:
        return f"it cannot be proved again: {error}"
    (low, high), (saved_low, saved_high) = fresh.log_mass, cover.log_mass
    if saved_high < low or high < saved_low:
        return "its mass is not what a new proof gives"
    return fresh.doubt or doubt_of_grain(cover)


def _doubt_of_parts(envelope: Envelope, domain: Array, log_mass: float) -> str | None:
    """Check every part that has flat boxes. `log_mass` is of the mixture that it is a term of."""
    log_mass = max(log_mass, least_log_mass(envelope.weight.least, envelope.weight.volume))
    match envelope:
        case Flat(formulas=[formula, *_]):
            # A part does not name its axes, so a far end is a cutoff unless some axis ends there.
            ends = np.column_stack([formula.low, formula.high])
            is_cutoff = (np.abs(ends) >= NEAR_REACH) & ~np.isin(ends, domain)
            own = np.where(is_cutoff, ends * np.inf, ends)
            return _doubt_of_tails(formula, own, log_mass - formula.offset)
        case Stack(parts=parts):
            pass
        case Product(parts=parts):
            log_mass = -np.inf
        case Conditional(base=base) | Thinned(base=base):
            parts, log_mass = (base,), -np.inf
        case _:
            parts = ()
    return next(filter(None, (_doubt_of_parts(part, domain, log_mass) for part in parts)), None)


def _doubt_of_tails(formula: Formula, domain: Array, log_mass: float) -> str | None:
    """Version 2 took the mass beyond its cutoff for absent, if a short search did not find it."""
    widest, goal = widest_like(formula, domain), log_mass + OMITTED
    unit = np.where(np.isinf(domain).any(axis=1), 1.0, formula.high - formula.low)
    cutter = Cutter(unit, widest.floor, np.clip(0, widest.low, widest.high), whole=formula.whole)
    no_boxes = Boxes.new(*np.empty((2, 0, len(domain))))
    bound = far_bound(no_boxes, [], Atlas(formula), widest, cutter, goal, last_shells=goal)
    return None if bound.log_mass[1] <= goal else bound.doubt
