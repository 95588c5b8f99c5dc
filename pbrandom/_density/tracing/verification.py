"""Traces a Function, and holds the graph against it.

The check assumes nothing of the tracer. It calls the real function in each branch of the graph,
beside each edge, and at a scatter of points on every scale, where a branch that the tracer never
saw would show. The two must agree there, also where either is zero, infinite or NaN.

The graph means the real-number value, so a difference is excused if the doubles account for it: by
rounding, which the graph's bounds enclose, or by an overflow or underflow that reaches the result.

On axes of whole numbers no point is lone, so the function is also called at each that has mass, or
at as many of the heaviest as can be afforded.
"""

from typing import Any, NamedTuple

import numpy as np

from ..._errors import DensityError, NoProofError, TooLargeError, at
from ..._native import Array
from ..._progress import EVALUATIONS, advance
from ..._quiet import quiet
from ..bounding.look_ups import LOOK_UPS
from ..bounding.operations import OPERATIONS
from ..bounding.program import Program
from ..function import Function, agree
from ..graph import Graph, Node, Pool, in_order, pack, rewrite
from ..intake.domain import (
    LAST_WHOLE,
    contains,
    on_lattice,
    ordinary_points,
    scatter,
    strictly_contains,
)
from ..intake.signatures import FORMS, as_number
from ..rewriting.rolling import rolled
from ..rewriting.sealing import sealed
from . import arrays
from .edges import points_by_edges
from .paths import ClosedArrayError
from .rebinding import Curiosity, Rebinder
from .rows import FEWEST_ROWS
from .trace import Manner, Trace, Traced

# These protect the law: they say what is excused.
TOLERANCE = 1e-9
SMALLEST, LARGEST = 1e-300, 1e300  # past these, a library may give 0 or inf
NEGLIGIBLE = 200.0  # how far a log mass must be below the usual one for a difference to be let be
NUDGE = 128 * 2.0**-52  # a difference that is gone this near, relatively, is at a lone point

# These trade thoroughness for speed.
WORK = 4_000_000  # calls of the function, times the operations in its graph
ROWS_AN_OPERATION = 16  # that the function works through, in the time of one on a single number
FEWEST_CALLS, FEW_CALLS, MOST_CALLS = 32, 128, 2048
ORDINARY_POINTS, OUTLYING_POINTS = 24, 16
NUMBERS_WORK, LEAST_CALL, SLOW_CALL = 1_000_000, 20, 400  # in operations
MOST_COST = 4000  # an integer's exponent, or the factors in a factorial
MOST_INTEGERS = 64  # that are watched

_MAY_STRAY = ("add", "multiply", "divide", "power", "exp", "expm1", "sinh", "total", "product")


class Tracing(NamedTuple):
    graph: Graph
    is_costly: Graph  # where a call would build an integer of very many digits
    is_long: Graph  # where an integer outgrows 64 bits, so that NumPy may refuse it
    may_wrap: bool  # or, if it is NumPy's own, wrap it

    @property
    def most_numbers(self) -> int:
        """How many points of whole axes it is worth calling the function at."""
        steps = (
            len(self.graph)
            + sum(len(numbers) for op, _, numbers in self.graph if op == "column")
            // ROWS_AN_OPERATION
        )
        is_slow = len(self.is_costly) > 1 or any(op == "roughly" for op, _, _ in self.graph)
        return max(FEWEST_CALLS, NUMBERS_WORK // (steps + (SLOW_CALL if is_slow else LEAST_CALL)))


@quiet
def traced(function: Function, domain: Array) -> Tracing:
    """Raises NoProofError if the function has no graph. The quickest manner is tried first."""
    manner, first = Manner(), None
    while True:
        trace = Trace(arrays, domain, manner)
        try:
            root, trace = _follow(function, trace, domain, manner)
            break
        except NoProofError as obstacle:
            if isinstance(obstacle, ClosedArrayError) and not manner.opens_arrays:
                manner = manner._replace(opens_arrays=True)
            elif trace.has_rows and manner.keeps_rows:
                manner, first = Manner(keeps_rows=False), obstacle
            elif first and isinstance(obstacle, TooLargeError):
                raise NoProofError(f"{first}, which are too many to trace one by one") from None
            else:
                raise
    limits = _any_past(trace.costs, MOST_COST), _any_past(trace.integers, 2.0**62)
    return Tracing(pack(rolled(root, fewest=FEWEST_ROWS)[0]), *limits, trace.may_wrap)


def unmarked(graph: Graph) -> Graph:
    """Without the marks that allow for a library's errors, which only the check needs."""
    if all(op != "roughly" for op, _, _ in graph):
        return graph
    root = rewrite(Pool().unpack(graph), lambda x: x.args[0] if x.op == "roughly" else x)
    return pack(root)


def _any_past(nodes: list[Node], limit: float) -> Graph:
    pool = Pool()
    found = pool.constant(0)
    for node in [x for x in dict.fromkeys(nodes) if not x.is_fixed][-MOST_INTEGERS:]:
        size = abs(pool.unpack(pack(node)))
        found = found + (size > limit).to("greatest", numbers=(node.rows,))
    return pack(found)


def _holds(test: Graph, points: Array) -> Any:
    return Program(Pool().unpack(test)).values_by_numpy(points)[0] > 0


def _follow(function: Function, trace: Trace, domain: Array, manner: Manner) -> tuple[Node, Trace]:
    root, curiosity = _trace(function, trace)
    if curiosity:
        try:
            eager = Trace(arrays, domain, manner._replace(eager=True))
            root, trace = _trace(function, eager)[0], eager
        except TooLargeError:
            if curiosity is Curiosity.LIKELY:
                raise
    if trace.adds_tests:
        _check_sum_of_tests(function)
    return root, trace


def _trace(function: Function, trace: Trace) -> tuple[Node, Curiosity]:
    rebinder = Rebinder(trace)

    def stand_in(axis: int, whole: bool) -> Traced:
        is_held = axis >= function.ndim - function.parameters
        leaf = trace.pool.parameter if is_held else trace.pool.variable
        return Traced(trace, leaf(axis, is_whole=whole), int if whole else np.float64)

    def call() -> Any:
        twin, args = rebinder.fresh((function.function, function.args))
        point = [stand_in(axis, whole) for axis, whole in enumerate(function.whole.tolist())]
        if function.form == "coordinates":
            return twin(*point, *args)
        return twin(*FORMS[function.form](arrays.as_array(point)), *args)

    return trace.graph(lambda: trace.node(call())), rebinder.curiosity


@quiet
def verify(
    function: Function, tracing: Tracing, domain: Array, points: Array, *, again: bool = False
) -> None:
    """Raise NoProofError unless the graph gives the function's values, at these points and more.

    `again` leaves out the points that an earlier call had.
    """
    if len(wrong := compare(function, tracing, domain, points, again=again)[1]):
        raise NoProofError(f"its traced formula differs from it at {at(wrong[0])}")


@quiet
def compare(
    function: Function,
    tracing: Tracing,
    domain: Array,
    points: Array,
    *,
    again: bool = False,
    extra: Array | None = None,
    search: bool = True,
) -> tuple[Array, Array]:
    """Return the points that were checked, and those at which the graph differs.

    `extra` points are checked as far as can be afforded, but no search starts from them. Without
    `search`, no points are added to those given.
    """

    def callable_at(points: Array) -> Array:
        points = on_lattice(points, domain, function.whole)
        is_far = (function.whole & (np.abs(points) > LAST_WHOLE)).any(axis=1)
        return points[~(is_far | _holds(tracing.is_costly, points))]  # type: ignore[no-any-return]

    graph, points = tracing.graph, callable_at(points)
    theirs, raised = _values(function, points)
    is_one_density = not function.parameters  # a Family's may be undefined for some of its points
    if is_one_density:
        function.one_by_one(points[raised & ~_holds(tracing.is_long, points)])  # to let errors out
    if len(set(theirs.tolist())) == 1 and theirs[0] != 0 and not function.whole.any():
        function.learn_batches(points)  # y / y.sum() is constant at one point, but is not meant so
    root = Pool().unpack(graph)
    judge = _Judge(function, root, domain, points, theirs)
    calls = WORK // (len(graph) + judge.program.cost // ROWS_AN_OPERATION)
    calls = min(max(calls, FEWEST_CALLS), MOST_CALLS)
    more = _more_points(root, domain, points, calls, again) if search else points[:0]
    if extra is not None:
        more = np.vstack([more, extra[: max(calls, FEW_CALLS)]])
    more = callable_at(more)
    points, theirs = np.vstack([points, more]), np.r_[theirs, _values(function, more)[0]]
    if is_one_density and (function.whole.any() or any(op in LOOK_UPS for op, _, _ in graph)):
        for point in judge.holes(points[np.isnan(theirs)])[:1]:
            raise function.fault_at(point)
    is_lost = _holds(tracing.is_long, points) & (tracing.may_wrap | np.isnan(theirs))
    return points[~is_lost], judge.differences(points[~is_lost], theirs[~is_lost])


def _more_points(root: Node, domain: Array, given: Array, calls: int, again: bool) -> Array:
    ordinary = given[:0] if again else ordinary_points(domain, ORDINARY_POINTS)
    outlying = given[:0] if again else _outlying_points(domain)
    starts = np.vstack([given[:: 1 + len(given) // 4], ordinary])
    inner = strictly_contains(domain, starts)
    scattered = np.vstack([outlying, ordinary])[:: 1 if calls > FEW_CALLS else 4]
    points = np.vstack([scattered, points_by_edges(root, domain, starts[inner])])
    return points[contains(domain, points)][:calls]  # type: ignore[no-any-return]


def _outlying_points(domain: Array) -> Array:
    """Points close to the finite ends and to zero, and far toward the infinite ends."""
    u, (low, high) = scatter(OUTLYING_POINTS, len(domain)), domain.T
    end, factor = np.where(u < 0.5, low, high), 10 ** (2 + 10 * (u * 11 % 1) ** 2)
    inward = np.where(u < 0.5, 1.0, -1.0)
    center = np.clip(0, low, high)
    near = end + inward * np.where(np.isfinite(high - low), high - low, 1.0) / factor
    far = center - inward * np.where(u * 5 % 1 < 0.75, factor, 1 / factor)
    points = np.where(np.isfinite(end), near, far)
    return points[strictly_contains(domain, points)]  # type: ignore[no-any-return]


def _values(function: Function, points: Array) -> tuple[Array, Any]:
    """The values, with NaN where it raised; and where it did. The points are of our choosing."""
    values, raised = np.full(len(points), np.nan), np.zeros(len(points), bool)
    for i, point in enumerate(points):
        try:
            values[i] = as_number(function.call(point, function.form), point)
        except Exception:
            raised[i] = True
        advance(EVALUATIONS, 1)
    return values, raised


class _Judge:
    """Tells the differences between a function and its graph that nothing excuses."""

    def __init__(
        self, function: Function, root: Node, domain: Array, given: Array, theirs: Array
    ) -> None:
        self._function, self._root, self._domain = function, root, domain
        # A whole number can sit on a tie, and there the doubles' answer must be the function's.
        may_tie = function.whole.any() or function.parameters
        self.program = Program(*rolled(sealed(root) if may_tie else root))
        self._given = given, theirs

    def differences(self, points: Array, theirs: Array) -> Array:
        if not len(points := self._unexplained(points, theirs)):
            return points
        # The graph holds almost everywhere: at a lone 0/0, say, it may not.
        nudged = self._nudged(points)
        return self._unexplained(nudged, _values(self._function, nudged)[0])

    def holes(self, points: Array) -> Array:
        """Those in a region of 0/0 or 0 * inf, as of `k / expm1(k * x)`, which no bound shows."""
        if not len(points):
            return points
        points = self._nudged(points)
        is_nan = np.isnan(_values(self._function, points)[0])
        is_nan &= np.isnan(self.program.values(points)[0]) & ~self.program.bounds(points, points)[1]
        return points[is_nan & (Program(*_at_the_limits(self._root)).values(points)[1] == 0)]  # type: ignore[no-any-return]

    def _nudged(self, points: Array) -> Array:
        step = NUDGE * np.maximum(np.abs(points), SMALLEST)
        nudged = np.where(points + step < self._domain[:, 1], points + step, points - step)
        stays = self._function.whole.copy()
        stays[len(stays) - self._function.parameters :] = True
        return np.where(stays, points, np.clip(nudged, *self._domain.T))

    def _log_masses(self, points: Array, values: Array) -> Array:
        """Roughly: a value far out stands for a large region."""
        logs = values if self._function.log else np.log(np.abs(values))
        return logs + np.log(np.maximum(np.abs(points), 1)).sum(axis=1)  # type: ignore[no-any-return]

    def _unexplained(self, points: Array, theirs: Array) -> Array:
        ours = self.program.values_by_numpy(points)[0]
        suspect = ~agree(theirs, ours, TOLERANCE)
        if self._function.log:  # near zero too, this is the density's own relative error
            suspect &= ~(np.abs(theirs - ours) <= TOLERANCE)
        for excuse in self._is_negligible, self._is_rounding, self._is_out_of_range:
            if suspect.any():
                suspect[suspect] = ~excuse(points[suspect], theirs[suspect], ours[suspect])
        return points[suspect]  # type: ignore[no-any-return]

    def _is_negligible(self, points: Array, theirs: Array, ours: Array) -> Any:
        masses = self._log_masses(*self._given)
        masses = np.sort(masses[np.isfinite(masses)])
        limit = masses[len(masses) // 2] - NEGLIGIBLE if len(masses) else -np.inf
        small = [self._log_masses(points, values) <= limit for values in (theirs, ours)]
        return (small[0] | np.isnan(theirs)) & small[1]

    def _is_rounding(self, points: Array, theirs: Array, ours: Array) -> Any:
        [(low, high)], undefined = self.program.bounds(points, points)
        slack = TOLERANCE * np.where(np.isfinite(theirs), np.abs(theirs), 0) + SMALLEST
        within = (low - slack <= theirs) & (theirs <= high + slack)
        # No bound is claimed for the gamma function of a negative number, so none is evidence.
        if gammas := [node.args[0] for node in in_order(self._root) if node.op == "gammaln"]:
            negative = [(x < 0).to("greatest", numbers=(x.rows,)) for x in gammas]
            within &= ~Program(*negative).values(points).any(axis=0)
        # Where the graph is NaN and its bounds allow that, they say nothing of a number.
        within &= ~(undefined & np.isnan(ours))
        # Parameters are exact, so a NaN at `a + b - 1 == 0` is no accident of rounding.
        return np.where(np.isnan(theirs), undefined & (not self._function.parameters), within)

    def _is_out_of_range(self, points: Array, theirs: Array, ours: Array) -> Any:
        flushed, strayed = Program(*_at_the_limits(self._root)).values(points)
        hangs_on_it = ~agree(flushed, ours, TOLERANCE) | np.isnan(ours) | (ours == np.inf)
        # Python raises at an overflow, even one that would not have reached the result.
        return (strayed > 0) & (hangs_on_it | _values(self._function, points)[1])


def _at_the_limits(root: Node) -> tuple[Node, Node]:
    """The value if all that nears the doubles' limits passes them, and whether anything does."""
    known: dict[Node, tuple[Node, Node]] = {}
    for node in in_order(*rolled(root)):
        args, flags = [known[arg][0] for arg in node.args], [known[arg][1] for arg in node.args]
        if not args:
            known[node] = node, node.pool.constant(0)
            continue
        value, strayed = node.with_args(args), flags[0] + flags[-1]
        if node.op == "where":
            strayed = flags[0] + args[0].to("where", flags[1], flags[2])
        elif OPERATIONS[node.op].folds:
            strayed = flags[0].to("greatest", numbers=node.numbers)
        if node.op in _MAY_STRAY:
            first, last = ((abs(x) > 0) * (abs(x) < np.inf) for x in (args[0], args[-1]))
            ordinary = first * last
            if OPERATIONS[node.op].folds:
                ordinary = ordinary.to("product", numbers=node.numbers)
            huge = ordinary * (abs(value) > LARGEST)
            tiny = ordinary * (abs(value) < (0 if node.op in ("add", "total") else SMALLEST))
            value = huge.to("where", value * np.inf, tiny.to("where", 0, value))
            strayed = strayed + huge + tiny
        known[node] = value, strayed > 0
    return known[node]


def _check_sum_of_tests(function: Function) -> None:
    """`(x > 0) + (x > 1)` is 2 for Python's floats, but True for NumPy's."""
    if function.form != "coordinates" or function.whole.any():
        return
    for point, value in zip(function.examples, function.one_by_one(function.examples), strict=True):
        try:
            plain = float(function.function(*point.tolist(), *function.args))
        except Exception:
            continue
        if not agree(plain, value):
            raise DensityError(
                f"the density gives two answers at {at(point)}: {plain} for Python's floats and "
                f"{value} for NumPy's, since it adds comparisons. Join them with |, or multiply "
                "each by 1.0 to count them"
            )
