"""Finds and proves a cover for a traced formula.

The *far* attempt has its cutoffs where the doubles end, and the *near* one at about 1e30 and 1e-60.
On a line, all the doubles cost little more than a few, so the far attempt comes first. In space, or
with a sum over data, the near one does, and is kept if upper bounds show that nothing lies beyond.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any, TypeVar

import numpy as np

from ..._allowance import EACH_NODE, allowance
from ..._density.formula import (
    FARTHEST,
    NEAR_FLOOR,
    NEAR_REACH,
    Formula,
    PlainFormula,
    compiled_bytes,
    least_reach,
)
from ..._density.graph import Graph, Pool, pack
from ..._density.intake.domain import EXAMPLES, ordinary_points
from ..._density.rewriting.collapsing import collapsed
from ..._density.rewriting.rolling import unrolled
from ..._drawing.found import FoundCover
from ..._errors import DensityError, NoProofError, SpentError
from ..._native import Array
from ..._util.recent import RecentResults
from ..._verify.verdicts import certify_boxes
from ..boxes import NARROWEST
from .attempt import Attempt, Proposal
from .faults import FAINT
from .holes import Hole
from .outlands import check_axes, check_rays

# These protect the law.
_PAST_END = 1e11  # an endless side reaches this many times as far as its axis's finite end
_LAST_REACH = 1e303  # but no further than this


# These tune speed.
COMPILATIONS = 8  # that a proof is allowed besides its steps
_STEPS, _STEPS_AROUND_HOLES, _STEPS_ON_LINE = 3e10, 1e10, 1e12  # one takes up to a nanosecond
_MOST_UNROLLED = 20_000  # nodes, for a second try at a proof

Ends = tuple[tuple[float, ...], ...]
_Proof = TypeVar("_Proof")


def proposal(
    graph: Graph,
    log: bool,
    ends: Ends,
    max_blocks: int | None,
    whole: tuple[bool, ...] | bool = False,
    holes: tuple[Hole, ...] = (),
    is_ours: bool = False,
) -> Proposal:
    """Raises NoProofError if the bounds fail, and DensityError if the density does.

    A formula that `is_ours` is long, and slow to guard against overflow. So it is first searched
    far out as it stands.
    """
    domain = np.array(ends)
    steps = _STEPS_AROUND_HOLES if holes else _STEPS if len(domain) > 1 else _STEPS_ON_LINE
    steps += 0 if holes else COMPILATIONS * EACH_NODE * len(graph)
    with np.errstate(all="ignore"), allowance(steps):
        compiled = partial(_compiled, graph, log, domain, whole)
        guarded = compiled(0.0, FARTHEST, NARROWEST)
        if offset := guarded.best_offset:
            guarded = compiled(offset, FARTHEST, NARROWEST)
        widest = PlainFormula.like(guarded) if is_ours else guarded
        examples = ordinary_points(domain, EXAMPLES)
        widest.log_at(examples, least=FAINT)
        check_rays(domain, examples[0], widest)
        check_axes(domain, examples[0], widest)

        def far() -> Attempt:
            return Attempt(guarded, guarded, domain, max_blocks, holes)

        def near() -> Attempt:
            reach = least_reach(graph)
            floor = NEAR_FLOOR * min(1, np.diff(domain).min(), NEAR_REACH / reach)
            floor = NARROWEST if len(domain) == 1 else max(floor, NARROWEST)
            return Attempt(compiled(offset, reach, floor), widest, domain, max_blocks, holes)

        is_endless = np.isinf(domain).any()
        first = near() if len(domain) > 1 or (is_endless and widest.program.folds) else None
        if first and first.is_final:
            return first.proposal
        if first:
            with suppress(DensityError):  # now, as the far attempt may spend the whole budget
                _ = first.proposal
        try:
            return far().proposal
        except DensityError as error:
            if not (is_ours or isinstance(error, NoProofError)) or not (first or is_endless):
                raise
            return (first or near()).proposal


def _verified_cover(
    graph: Graph,
    log: bool,
    ends: Ends,
    max_blocks: int | None,
    whole: tuple[bool, ...] | bool = False,
) -> FoundCover:
    """Return flat boxes for a formula. They are certified, unless they have a `doubt`."""
    cover, certificate = proposal(graph, log, ends, max_blocks, whole)
    return cover if cover.doubt else certify_boxes(cover, certificate)


def _bytes_of(cover: FoundCover) -> int:
    """C has a copy of the table, and the boxes take about as much."""
    assert isinstance(cover.density, Formula)
    table = sum(array.nbytes for array in cover.table.arrays().values())
    return 3 * table + compiled_bytes(cover.density.graph) * (1 + len(cover.charts))


proved_cover = RecentResults(_verified_cover, _bytes_of)


def best_proof(graph: Graph, domain: Array, prove: Callable[[Graph], _Proof]) -> _Proof:
    """Sums over data are collapsed if they can be. If that gives no proof, they are spelled out."""
    if all(op != "column" for op, _, _ in graph):
        return prove(graph)
    root = Pool().unpack(graph)
    try:
        return prove(pack(collapsed(root, *domain.T)))
    except NoProofError as error:
        if isinstance(error, SpentError) or (by_rows := unrolled(root, _MOST_UNROLLED)) is root:
            raise
    return prove(pack(by_rows))


def _compiled(
    graph: Graph, log: bool, domain: Array, whole: Any, offset: float, reach: float, floor: float
) -> Formula:
    infinite = np.isinf(domain)
    finite = np.abs(np.where(infinite, 0, domain)).max(axis=1, keepdims=True)
    reaches = np.maximum(reach, np.minimum(_PAST_END * finite, _LAST_REACH))
    low, high = np.where(infinite, np.sign(domain) * reaches, domain).T
    return Formula(graph, log, low, high, floor, None, whole, offset)


def widest_like(formula: Formula, domain: Array) -> Formula:
    """Return the same density, compiled for all the doubles of its domain."""
    graph, log, whole, offset = formula.graph, formula.log, formula.whole, formula.offset
    return _compiled(graph, log, domain, whole, offset, FARTHEST, NARROWEST)


def as_ends(domain: Array) -> Ends:
    """A domain as a key for the cache."""
    return tuple(map(tuple, domain.tolist()))
