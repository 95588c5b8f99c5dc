"""From a function to its proved cover: trace it, check the trace, and choose the kind of blocks.

Flat boxes are drawn wholly in C, so in few dimensions they go first. A mixture of normals is faster
still. In more dimensions, or when boxes adopt little, the formula is taken apart and shaped.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import partial

import numpy as np

from ._cover.proving.faults import FAINT, check_for_faults
from ._cover.proving.proved import Ends, as_ends, best_proof, proved_cover
from ._cover.proving.whole_numbers import numbers_to_check
from ._density.bounding.program import Program
from ._density.formula import Formula, formula_on
from ._density.function import Function
from ._density.graph import Graph, Pool, pack
from ._density.intake.domain import MOST_IN_BLOCKS
from ._density.intake.names import names_of
from ._density.rewriting.collapsing import collapsed
from ._density.tracing.point_masses import warn_of_point_masses
from ._density.tracing.verification import traced, unmarked, verify
from ._drawing.assembly import LowAdoptionError
from ._drawing.found import LEAST_ADOPTION, FoundCover
from ._envelopes.cover import ShapedCover
from ._errors import DensityError, NoProofError, SpentError, at, fault_point, is_improper
from ._native import Array
from ._structure.blocks import Plan
from ._structure.planning import EXACT, LONG_SUM, WORTH_SLOPES, as_normals, planned, whole_piece
from ._structure.terms import Piece
from ._util.caching import cached_property
from ._verify.verdicts import certify_shaped

Proved = FoundCover | ShapedCover

# These trade speed against how hard a graph is checked.
FIRST_POINTS, MOST_HINTS, TYPICAL_POINTS = 12, 16, 20
VAST_COUNT = 1e8  # protects the law: up to here, k log(k) is rounded by under 1e-6
# These tune speed. Up to 3-D, flat boxes that adopt this much are kept; above, they are a last try.
GOOD_BOXES = {2: WORTH_SLOPES, 3: 0.9}
POOR_SHAPE = 0.02


class _NoShapeError(NoProofError):
    def __init__(self, cause: DensityError) -> None:
        super().__init__(str(cause))
        self.is_spent = isinstance(cause, SpentError)


class Proof:
    """Raises NoProofError unless the function has a graph that agrees with it."""

    def __init__(self, function: Function, domain: Array, hints: Array) -> None:
        self._function, self._domain, self._hints = function, domain, hints
        self._tracing = traced(function, domain)
        first = np.vstack([function.examples[:FIRST_POINTS], hints[:MOST_HINTS]])
        verify(function, self._tracing, domain, first)
        warn_of_point_masses(function, self._tracing.graph, domain)
        self._graph = unmarked(self._tracing.graph)
        self.is_trusted = True  # until the graph is seen to differ from the function

    @cached_property
    def formula(self) -> Formula:
        function, graph = self._function, self._graph
        if self._has_data:
            graph = pack(collapsed(Pool().unpack(graph), *self._domain.T))
        return formula_on(self._domain, graph, log=function.log, whole=function.whole)

    @property
    def _has_data(self) -> bool:
        return any(op == "column" for op, _, _ in self._graph)

    def cover(self, max_blocks: int | None, *, only_boxes: bool = False) -> Proved:
        function = self._function
        try:
            cover = self._boxes(max_blocks) if only_boxes else self._best(max_blocks)
        except DensityError as error:
            # The graph has NaN where the function raises; then its own exception is the one to see.
            point = fault_point(error)
            if point is not None and not np.isnan(function.logs(point[None])[0]):
                self.is_trusted = False
                raise NoProofError(
                    f"its traced formula is undefined or negative at {at(point)}, and it is not"
                ) from None
            raise
        self.is_trusted = False
        points = cover.typical_points(TYPICAL_POINTS)
        if function.whole.any():
            _check_library_constants(self._tracing.graph, cover, points)
            most = self._tracing.most_numbers
            if isinstance(cover, FoundCover):
                points = np.vstack([points, numbers_to_check(cover, most)])
            else:
                points = cover.typical_points(most)
        verify(function, self._tracing, self._domain, points, again=True)
        return cover

    def _best(self, max_blocks: int | None) -> Proved:
        ndim, boxes = len(self._domain), partial(self._boxes, max_blocks)
        if ndim > MOST_IN_BLOCKS:
            return self._shaped()
        if ndim == 1 or max_blocks is not None:
            return boxes()
        if self._function.whole.any():
            return _better(boxes, self._shaped, POOR_SHAPE)
        with suppress(NoProofError):
            if (plan := as_normals(self._piece)) and plan.adoption >= EXACT:
                return self._as_cover(plan)
        is_short = not self._has_data or (ndim == 2 and self.formula.program.cost < LONG_SUM)
        if (ndim in GOOD_BOXES and is_short) or not self._piece.terms:  # or it is only a region
            return _better(boxes, self._shaped, GOOD_BOXES.get(ndim, WORTH_SLOPES))
        return _better(self._shaped, boxes, 0 if self._has_data else POOR_SHAPE)

    def _boxes(self, max_blocks: int | None) -> FoundCover:
        graph, log, ends, whole = self._key
        prove = partial(proved_cover, log=log, ends=ends, max_blocks=max_blocks, whole=whole)
        return best_proof(graph, self._domain, prove)

    @property
    def _key(self) -> tuple[Graph, bool, Ends, tuple[bool, ...]]:
        function = self._function
        return self._graph, function.log, as_ends(self._domain), tuple(function.whole.tolist())

    @cached_property
    def _piece(self) -> Piece:
        return whole_piece(*self._key)

    def _shaped(self) -> ShapedCover:
        function, ndim = self._function, len(self._domain)
        values = Program(Pool().unpack(self._graph)).values_by_numpy(function.examples)[0]
        if not (values >= (-np.inf if function.log else 0)).all():
            self.formula.log_at(function.examples, least=FAINT)
        if not function.log and not function.whole.any():  # its pieces' logs have lost its sign
            check_for_faults(self.formula.graph, False, self._domain)
        names = names_of(function.function, ndim, function.form)
        labels = names or tuple(f"x[{axis}]" for axis in range(ndim))
        try:
            cover = self._as_cover(planned(*self._key, labels, as_ends(self._hints)))
        except DensityError as error:  # a NaN in one piece's log may be a negative density
            raise error if is_improper(error) else _NoShapeError(error) from None
        if cover.adoption_rate < LEAST_ADOPTION:
            raise LowAdoptionError(
                f"the adoption rate would be under {LEAST_ADOPTION:g} ({cover.adoption_rate:.1g}). "
                "Fix some axes, give its parameters normal priors, or use MCMC"
            )
        return cover

    def _as_cover(self, plan: Plan) -> ShapedCover:
        cover = ShapedCover(self.formula, self._domain, plan.envelope, doubt=plan.doubt)
        return cover if plan.doubt else certify_shaped(cover, self._piece, plan.verified)


def _better(first: Callable[[], Proved], second: Callable[[], Proved], enough: float) -> Proved:
    """The second is tried if the first has no proof, or adopts too little."""
    covers: list[Proved] = []
    obstacles: list[NoProofError] = []
    for way in first, second:
        try:
            covers.append(way())
        except NoProofError as error:
            obstacles.append(error)
            if isinstance(error, _NoShapeError) and error.is_spent:
                break
        if covers and covers[0].certified and covers[0].adoption_rate >= enough:
            break
    if not covers:  # what stopped the boxes names a place
        raise min(obstacles, key=lambda error: isinstance(error, _NoShapeError))
    return max(covers, key=lambda cover: (cover.certified, cover.adoption_rate))


def _check_library_constants(graph: Graph, cover: Proved, points: Array) -> None:
    """A user's rounded constants are meant. Those in our formulas for SciPy's are not."""
    assert isinstance(cover.density, Formula)
    is_vast = np.abs(points[:, cover.whole]).max(initial=0) > VAST_COUNT
    if is_vast and any(op == "roughly" for op, _, _ in graph) and cover.density.magnifies_constants:
        raise NoProofError("a distribution in it cancels to rounding noise at such large counts")
