"""A traced density: its values in logarithms, and proved bounds on boxes."""

from functools import partial
from typing import Any

import numpy as np

from .. import _errors
from .._allowance import EACH_NODE, spend
from .._native import Array
from .._progress import EVALUATIONS, advance
from .._quiet import quiet
from .._util.caching import cached_property
from .bounding.operations import OPERATIONS
from .bounding.program import Program
from .bounding.slots import where
from .bounding.tape import Tape
from .graph import Graph, Node, Pool
from .intake.domain import as_rows, on_lattice
from .rewriting.cancellation import without_cancellation
from .rewriting.centring import centred
from .rewriting.gamma_ratios import with_gamma_ratios
from .rewriting.large_counts import offset_of_counts, with_large_counts
from .rewriting.logarithms import Forms, in_logarithms
from .rewriting.quadratics import with_squares_completed
from .rewriting.rolling import rolled, unrolled
from .rewriting.sealing import sealed

# A log density below this can only have come from an exact zero or an overflow.
VANISHED = -1e290
# Rounded constants can put an edge, as of a root's domain, this far off in relative terms. A NaN or
# negative value in such a sliver counts as zero. Protects the law.
SLIVER = 1e-12
# So do these.
NARROWEST = 1e-300  # the closest look at a pole, a little short of the subnormal doubles
FARTHEST = 1e300
PAST_CONSTANTS = 1e15  # a near look reaches this many times as far as any constant
# These tune speed.
NEAR_REACH, NEAR_FLOOR = 1e30, 1e-60
MOST_UNROLLED = 5000  # nodes, about each origin
BYTES_FOR_NODE, BYTES_FOR_NUMBER = 10_000, 300  # a table has bounds on runs of all lengths


class Formula:
    """A graph, compiled for use on one box and no nearer than `floor` to zero.

    `origin` has two rows: a move of the origin, and a finer one after it. NaN is no move. The box,
    and the points and boxes that the methods take, are measured from there. Its logs leave
    out `offset`.
    """

    def __init__(
        self,
        graph: Graph,
        log: bool,
        low: Array,
        high: Array,
        floor: float,
        origin: Array | None = None,
        whole: Any = False,
        offset: float = 0.0,
    ) -> None:
        self.graph, self.log, self.low, self.high, self.floor = graph, log, low, high, floor
        self.origin = np.full((2, len(low)), np.nan) if origin is None else origin
        self.whole, self.offset = np.full(len(low), whole, bool), offset
        self._tapes: dict[bool, Tape] = {}

    def __reduce__(self) -> Any:
        box = self.low, self.high, self.floor
        return Formula, (self.graph, self.log, *box, self.origin, self.whole, self.offset)

    @classmethod
    def like(cls, other: "Formula") -> "Formula":
        """Return the same density on the same box, compiled as this class does it."""
        box = other.low, other.high, other.floor
        return cls(other.graph, other.log, *box, other.origin, other.whole, other.offset)

    def about(self, origin: Array, low: Array, high: Array) -> "Formula":
        kind = type(self)
        return kind(self.graph, self.log, low, high, self.floor, origin, self.whole, self.offset)

    def placed(self, points: Array) -> Array:
        """The points in the user's coordinates."""
        coarse, fine = np.nan_to_num(self.origin)
        return coarse + (fine + points)  # type: ignore[no-any-return]

    @cached_property
    def _root(self) -> Node:
        return self._about_origin()

    def _about_origin(self) -> Node:
        spend(EACH_NODE * len(self.graph))
        root, (coarse, fine) = Pool().unpack(self.graph), self.origin
        if np.isnan(coarse).all():
            root = sealed(root)
        else:  # a pole at one row's datum cancels only in that row's own term
            root = centred(sealed(unrolled(root, MOST_UNROLLED)), coarse)
        if not np.isnan(fine).all():
            root = centred(root, fine, is_found=True)  # there is no third move, to mend a near miss
        return without_cancellation(root)

    @cached_property
    def _forms(self) -> dict[Node, Forms]:
        """Of each node. The last is the density's."""
        return in_logarithms(self._root, self.low, self.high, self.floor)

    @cached_property
    def _log_and_sign(self) -> tuple[Node, Node]:
        root, forms = next(reversed(self._forms.items()))
        return (forms.value, root.pool.constant(1)) if self.log else (forms.log, forms.sign)

    @property
    def best_offset(self) -> float:
        return (
            offset_of_counts(self._log_and_sign[0], self.low, self.high)
            if self.whole.all()
            else 0.0
        )

    @property
    def magnifies_constants(self) -> bool:
        """Whether log-gammas of large counts cancel against constants, whose rounding shows."""
        log = self._log_and_sign[0]
        return bool(self.whole.any()) and with_large_counts(log, self.low, self.high) is not log

    @cached_property
    def program(self) -> Program:
        """Gives the log of the density's magnitude, and its sign."""
        log, sign = self._log_and_sign
        if self.whole.any():
            log = with_large_counts(log - self.offset, self.low, self.high)
        log = with_gamma_ratios(log, self.low, self.high)
        return Program(*rolled(with_squares_completed(log), sign))

    @property
    def may_tie(self) -> bool:
        seals = ("rounded ", "exact ") if self.whole.any() else "rounded "  # one may pass 2**53
        return any(node.op.startswith(seals) for node in self._forms)

    def terms_at(self, points: Array) -> tuple[Array, Array]:
        """Bounds at points: on the log sizes of each sum's terms, and on each test.

        Their shapes are (2 ends, sums, 2 terms, points) and (tests, 2 ends, points).
        """
        terms, tests = [], []
        for node, forms in self._forms.items():
            if node.rows or not node.args:
                continue
            if node.op in ("add", "maximum", "minimum", "logaddexp"):
                parts = [self._forms[arg] for arg in node.args]
                terms += [part.value if node.op == "logaddexp" else part.log for part in parts]
            elif node.op in ("log1p", "expm1"):
                terms += [node.pool.constant(0), self._forms[node.args[0]].log]
            elif OPERATIONS[node.op].is_test:
                tests.append(forms.value)
        ends = Program(*terms, *tests).bounds(points, points)[0]
        pairs = ends[: len(terms)].reshape(-1, 2, 2, len(points))
        return np.moveaxis(pairs, 2, 0), ends[len(terms) :]

    @quiet
    def __call__(self, *coordinates: Any) -> Any:
        """The formula as it was written."""
        points, shape = as_rows(coordinates, len(self.low))
        return Program(*rolled(Pool().unpack(self.graph))).values(points)[0].reshape(shape)[()]

    def log_at(self, points: Array, least: float = -np.inf) -> Array:
        """The log density. Raises at a NaN, or a negative value of log magnitude over `least`."""
        if self.whole.any():
            points = on_lattice(points, np.c_[self.low, self.high], self.whole)
        log, sign = self.program.values(points)
        invalid = np.isnan(log) | (sign < 0)
        if invalid.any():
            suspects = np.flatnonzero(invalid & ~(log <= least))[:256]
            self._raise_if_invalid(points[suspects], log[suspects])
            log[invalid] = -np.inf
        return log  # type: ignore[no-any-return]

    def log_magnitude(self, points: Array) -> Array:
        """`log_at`, unchecked."""
        return self.program.values(points)[0]  # type: ignore[no-any-return]

    def least_log(self, points: Array) -> Array:
        """A value that the log density certainly reaches, whatever its rounding."""
        return self.enclosure(points)[0]

    def enclosure(self, points: Array) -> tuple[Array, Array]:
        """Bounds on the log density at points, which allow for its rounding."""
        return self.bounds(points, points)[:2]

    def _raise_if_invalid(self, points: Array, log: Array) -> None:
        placed = self.placed(points)
        step = SLIVER * np.maximum(np.abs(placed), self.floor) * ~self.whole
        nearby = [np.clip(points + side * step, self.low, self.high) for side in (-1, 0, 1)]
        ends, undefined = self.program.bounds(points, points)
        logs, signs = np.stack([self.program.values(near) for near in nearby], axis=1)
        missing = (undefined | self.whole.all()) & np.isnan(logs).all(axis=0)
        if missing.any():
            nearest = placed[missing][np.abs(placed[missing]).sum(axis=1).argmin()]
            raise _errors.not_a_number(nearest, log=self.log)
        negative = (ends[1, 1] < 0) & (ends[0, 0] > -np.inf) & (signs < 0).all(axis=0)
        if negative.any():
            first = np.flatnonzero(negative)[np.abs(log[negative]).argmin()]
            raise _errors.negative(placed[first], -np.exp(min(log[first], 700)))

    def bounds(self, low: Array, high: Array, *, tight: bool = False) -> tuple[Array, Array, Any]:
        """Lower and upper bounds on the log density, and whether it may be negative or NaN."""
        lower, upper, is_suspect = self.bounding_tape(tight=tight)(low, high)
        advance(EVALUATIONS, len(low))
        return lower, upper, is_suspect != 0

    def bounding_tape(self, *, tight: bool = False) -> Tape:
        tight = tight and self.program.repeats
        if tight not in self._tapes:
            self._tapes[tight] = Tape(partial(self._record_bounds, tight), 2, len(self.low))
        return self._tapes[tight]

    def _record_bounds(self, tight: bool, *box: Any) -> tuple[Any, Any, Any]:
        lower, upper, sign, _, undefined = self.program.record_bounds(tight, *box)
        lower = where(undefined | (sign <= 0) | (lower < VANISHED), -np.inf, lower)
        upper = where(upper < VANISHED, -np.inf, upper)
        return lower, upper, undefined | ((sign < 0) & (upper > -np.inf))


class PlainFormula(Formula):
    """A log density whose steps are not guarded from overflow. Its bounds hold, if loosely."""

    @cached_property
    def _log_and_sign(self) -> tuple[Node, Node]:
        return self._root, self._root.pool.constant(1)


def formula_on(domain: Array, graph: Graph, *, log: bool = True, whole: Any = False) -> Formula:
    """For all the doubles of a domain."""
    return Formula(graph, log, domain[:, 0], domain[:, 1], NARROWEST, None, whole)


def near_formula(domain: Array, graph: Graph, *, log: bool = True) -> Formula:
    """For ordinary points. Far fewer of its steps need guarding from overflow."""
    reach = max(
        least_reach(graph), PAST_CONSTANTS * np.abs(domain[np.isfinite(domain)]).max(initial=0)
    )
    low, high = domain.clip(-reach, reach).T
    return Formula(graph, log, low, high, max(NEAR_FLOOR * NEAR_REACH / reach, NARROWEST))


def compiled_bytes(graph: Graph) -> int:
    """Estimate the memory that a Formula of this graph holds, once it has all its tapes."""
    return sum(BYTES_FOR_NODE + BYTES_FOR_NUMBER * len(numbers) for *_, numbers in graph)


def least_reach(graph: Graph) -> float:
    """Well past any place that the formula's constants could name."""
    sizes = np.abs(np.concatenate([numbers for *_, numbers in graph]))
    sizes = sizes[(sizes > 0) & (sizes < np.inf)]
    furthest = float(max(sizes.max(initial=1), 1 / sizes.min(initial=1)))
    return min(FARTHEST, max(NEAR_REACH, PAST_CONSTANTS * furthest))
