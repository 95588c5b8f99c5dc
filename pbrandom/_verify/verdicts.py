"""The verifier's entry points. Each raises CertificateError, and warns, if its check fails.

An envelope with parts is checked from the bottom up. A check returns a `Verified`, which says what
density the envelope lies over, and the check of a product or a mixture takes those of its parts.
"""

import functools
from collections.abc import Callable, Iterable, Sequence
from contextvars import Context
from dataclasses import replace
from typing import NamedTuple, ParamSpec, TypeVar

import numpy as np

from .._cover.boxes import Boxes, Mask, log_sum
from .._density.formula import Formula
from .._density.graph import Graph, Pool
from .._drawing.found import FoundCover
from .._envelopes.conditional import Conditional, Thinned
from .._envelopes.cover import ShapedCover
from .._envelopes.envelope import Envelope
from .._envelopes.flat import Flat
from .._envelopes.hats import Hats
from .._envelopes.joined import Product, Stack
from .._envelopes.normals import Normals
from .._envelopes.sloped import Sloped
from .._errors import warn_uncertified
from .._native import Array
from .._structure.splitting import factors_of, mixture_of
from .._structure.terms import Piece
from .certificates import (
    CertificateError,
    FlatCertificate,
    SlopedCertificate,
    least_log_mass,
    require,
)
from .flat import Claim, check_flat
from .sloped import check_sloped
from .table import check_table

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")
_Cover = TypeVar("_Cover", FoundCover, ShapedCover)


class Verified(NamedTuple):
    """The envelope lies over the log density `graph`, within the limits."""

    envelope: Envelope
    graph: Graph
    whole: tuple[bool, ...]
    limits: Array


def _verified(envelope: Envelope, piece: Piece) -> Verified:
    return Verified(envelope, piece.graph(), piece.whole, piece.domain)


def report(fault: CertificateError) -> None:
    warn_uncertified(
        f"a proof failed its check, because {fault}. This is a fault in pbrandom; please report "
        "it. That envelope is not used, and `certified` says whether another was proved"
    )


def _entry_point(check: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Run a check in a context of its own, so that the search's budget does not pay for it."""

    @functools.wraps(check)
    def run(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> _Result:
        try:
            return Context().run(np.errstate(all="ignore")(check), *args, **kwargs)
        except CertificateError as fault:
            report(fault)
            raise CertificateError(f"its proof failed its check: {fault}") from None

    return run


@_entry_point
def certify_boxes(cover: FoundCover, certificate: FlatCertificate) -> FoundCover:
    """Return the cover as certified."""
    assert isinstance(cover.density, Formula)
    formulas = [cover.density, *cover.charts]
    check_flat(Claim(formulas, cover.domain, cover.boxes, cover.log_mass), certificate)
    check_table(cover)
    return _marked(cover)


@_entry_point
def certify_shaped(cover: ShapedCover, piece: Piece, verified: Verified | None) -> ShapedCover:
    """Return the cover as certified. `piece` is its whole density."""
    _check_parts([cover.envelope], [piece], [verified])
    return _marked(cover)


def certify_saved(cover: _Cover) -> _Cover:
    """Return a loaded cover as certified, on the word of its file that it was verified."""
    return _marked(cover)


def _marked(cover: _Cover) -> _Cover:
    certified = replace(cover, certified=True)
    vars(certified).update(vars(cover) | {"certified": True})  # what it has computed still holds
    return certified


@_entry_point
def verify_sloped(
    piece: Piece, envelope: Sloped, hats: Hats, certificate: SlopedCertificate
) -> Verified:
    """Check sloped boxes, and give them a lower bound on their mass."""
    require(not any(piece.whole), "sloped boxes lie over integers")
    least = check_sloped(envelope, hats, certificate)
    return _verified(replace(envelope, least=least), piece)._replace(limits=envelope.limits)


@_entry_point
def verify_flat(
    piece: Piece,
    envelope: Envelope,
    estimated: Mask,
    certificate: FlatCertificate,
    cores: Sequence[Verified] = (),
) -> Verified:
    """Check flat boxes; or the sum of sloped boxes on cores, and of flat ones around them."""
    parts = envelope.parts if isinstance(envelope, Stack) else (envelope,)
    is_own = [
        _is_of(core, piece) and core.envelope is x for core, x in zip(cores, parts, strict=False)
    ]
    require(sum(is_own) == len(cores) >= len(parts) - 1, "its cores are not the verified ones")
    if len(parts) > len(cores):
        claim = _claim_of(parts[-1], estimated, piece)
    else:
        none = np.empty((0, len(piece.axes)))
        claim = Claim(certificate.formulas[:1], piece.domain, Boxes.new(none, none), (-np.inf, 0))
    masses = [least_log_mass(x.envelope.weight.least, x.envelope.weight.volume) for x in cores]
    holes, log_mass = [core.limits for core in cores], log_sum(np.array(masses))
    check_flat(claim._replace(holes=holes, log_mass_in_holes=log_mass), certificate)
    return _verified(envelope, piece)


def _claim_of(flat: Envelope, estimated: Mask, piece: Piece) -> Claim:
    if not isinstance(flat, Flat) or tuple(map(bool, flat.whole)) != piece.whole:
        raise CertificateError("its flat boxes are of another kind of axes")
    boxes = Boxes.new(flat.corners[:, 0], flat.corners[:, 1], *flat.bounds.T)
    boxes.chart, boxes.estimated = flat.charts.astype(np.intp), estimated
    return Claim(flat.formulas, piece.domain, boxes, (flat.weight.least, flat.weight.most))


@_entry_point
def verify_product(piece: Piece, product: Product, parts: Sequence[Verified | None]) -> Verified:
    """Check that the parts lie over the factors of the piece, each on its own axes."""
    require(len(piece.axes) > 0 or not (piece.terms or piece.guards), "a constant has terms")
    factors = factors_of(piece)
    _check_parts(product.parts, factors, parts)
    axes = [axis for factor in factors for axis in factor.axes]
    require([piece.axes[i] for i in product.axes] == axes, "a factor is on the wrong axes")
    require(product.log_factor == piece.constant, "a product has the wrong constant")
    return _verified(product, piece)


@_entry_point
def verify_mixture(
    piece: Piece, most: int, mixture: Stack, parts: Sequence[Verified | None]
) -> Verified:
    """Check that the parts lie over the terms of the piece, split as a sum of at most so many."""
    _check_parts(mixture.parts, mixture_of(piece, most) or (), parts)
    return _verified(mixture, piece)


@_entry_point
def trust_gaussian(
    piece: Piece, envelope: Envelope, parts: Sequence[Verified | None] = ()
) -> Verified:
    """Take Gaussian elimination on trust, but check that all the boxes under it are verified."""
    pending = [envelope]
    while pending:
        match pending.pop():
            case part if any(x and x.envelope is part for x in parts):
                pass
            case Conditional(base=base) | Thinned(base=base):
                pending.append(base)
            case Stack(parts=terms):
                pending += terms
            case part:
                require(isinstance(part, Normals), "a part of it was not verified")
    return _verified(envelope, piece)


def _check_parts(
    envelopes: Sequence[Envelope], pieces: Iterable[Piece], parts: Sequence[Verified | None]
) -> None:
    """Check that each envelope was verified for its piece, on all of that piece's domain."""
    pieces = list(pieces)
    require(len(envelopes) == len(pieces) == len(parts), "it lacks a factor or a term")
    for envelope, piece, part in zip(envelopes, pieces, parts, strict=True):
        if part is None or part.envelope is not envelope:
            raise CertificateError("a part of it was not verified")
        is_same = _is_of(part, piece) and np.array_equal(part.limits, piece.domain)
        require(is_same, "a part of it was verified for another density")


def _is_of(part: Verified, piece: Piece) -> bool:
    """Say whether a part was verified for this function. Two graphs may order it differently."""
    graph, pool = piece.graph(), Pool()
    is_same = part.graph == graph or pool.unpack(part.graph) is pool.unpack(graph)
    return is_same and part.whole == piece.whole
