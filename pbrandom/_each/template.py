"""A traced density whose parameters are still open. Axis 0 is x, and the rest are those."""

from dataclasses import dataclass

import numpy as np

from .._building import probed_again
from .._cover.boxes import Mask
from .._cover.proving.proved import as_ends, best_proof, proved_cover
from .._density.bounding.program import Program
from .._density.formula import FARTHEST, NARROWEST, Formula, formula_on
from .._density.function import Function
from .._density.graph import Graph, Node, Pool, in_order, pack
from .._density.intake.domain import EXAMPLES, LAST_WHOLE, ordinary_points
from .._density.rewriting.sealing import sealed
from .._drawing.found import FoundCover
from .._errors import DensityError, NoProofError, is_improper, past_last_whole
from .._native import Array
from .._util.caching import cached_property
from .retracing import Retracer


@dataclass(frozen=True, eq=False)
class Template:
    graph: Graph
    log: bool
    domain: Array  # a row for each axis, within which the function was traced
    whole: tuple[bool, ...]
    names: tuple[str, ...]
    defaults: tuple[float, ...] = ()  # of the last parameters
    unverified: Graph | None = None  # holds for parameters at which the graph may be wrong
    retracer: Retracer | None = None  # for those; a pickle does not keep it

    @cached_property
    def _unverified(self) -> Program:
        assert self.unverified
        return Program(Pool().unpack(self.unverified))

    def is_unverified(self, points: Array) -> Mask:
        """Return where the graph must not be used. The first column, for x, is not read."""
        if self.unverified is None:
            return np.zeros(len(points), bool)
        return self._unverified.values(points)[0] > 0  # type: ignore[no-any-return]

    @cached_property
    def is_choosy(self) -> bool:
        """Whether some parameter must be whole, or must not be negative."""
        return any(self.whole[1:]) or bool(np.isfinite(self.domain[1:]).any())

    def graph_for(self, values: Array) -> Graph:
        """With these values for the parameters.

        Constants are folded, but for those whose last bit may decide a test. The user's doubles
        may round another way, so they are left for the proof to find a tie in.
        """
        pool, new = Pool(), dict[Node, Node]()
        for node in in_order(sealed(Pool().unpack(self.graph))):
            args, (seal, _, op) = tuple(new[arg] for arg in node.args), node.op.rpartition(" ")
            if node.is_parameter:
                new[node] = pool.constant(values[int(node.numbers[0]) - 1])
            elif seal == "rounded" or not args:
                new[node] = pool.node(op, args, node.numbers)
            else:
                new[node] = pool.apply(op, *args, numbers=node.numbers)
        return pack(new[node])

    def formula_for(self, values: Array) -> Formula:
        graph = self.graph_for(values)
        return formula_on(self.domain[:1], graph, log=self.log, whole=self.whole[0])

    def cover_for(self, values: Array, low: float, high: float) -> FoundCover:
        """A Sampler's proof, between these bounds. Of whole numbers, both belong to it."""
        domain = np.array([[low, high + self.whole[0]]])
        if self.whole[0] and max(low, -high) >= LAST_WHOLE:
            raise past_last_whole("its bounds lie there")
        if max(low, -high) >= FARTHEST or high - low <= NARROWEST:
            raise DensityError(
                f"no block can lie past {FARTHEST:g}, or be narrower than {NARROWEST:g}, as these "
                "bounds ask. Change the units"
            )
        if self.is_unverified(np.r_[0, values][None])[0]:
            if self.retracer is None:
                raise DensityError(
                    "the traced formula may differ from the function for these values, and a "
                    "pickled Family has only the formula. Make the Family again in this process"
                )
            return self.retracer.cover_for(values, low, high)

        def prove(graph: Graph) -> FoundCover:
            return proved_cover(graph, self.log, as_ends(domain), None, self.whole[:1])

        # Given plain numbers, a library may take a limit, and few enough integers can be listed.
        try:
            cover = best_proof(self.graph_for(values), domain, prove)
        except NoProofError as error:
            self._check_by_probing(values, domain)
            if self.retracer is None:
                raise DensityError(_unproved(str(error))) from None
            return self.retracer.cover_for(values, low, high)
        except DensityError as error:
            is_limit = (np.isinf(values) | (values == 0)).any()
            if self.retracer is None or not is_limit or is_improper(error):
                raise
            return self.retracer.cover_for(values, low, high)
        if cover.doubt:
            raise DensityError(_unproved(cover.doubt))
        return cover

    def _check_by_probing(self, values: Array, domain: Array) -> None:
        """Bounds fail where a density overflows, but probing can say if it is not integrable."""
        if self.whole[0]:
            return
        examples = ordinary_points(domain, EXAMPLES)
        function = Function(self.formula_for(values), (), self.log, examples, "coordinates")
        try:
            probed_again(function, domain, examples[:0])
        except DensityError as error:
            if is_improper(error):
                raise error from None


def _unproved(obstacle: str) -> str:
    return f"the density cannot be proved, because {obstacle}. A Sampler of it may be probed"
