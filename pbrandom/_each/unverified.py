"""Finds the parameter values for which a Family's formula cannot be trusted.

A formula may differ from its function for some parameters only: `gamma(a - 1)` for a under 1, or
`stats.gamma.cdf(x, a)` at a = 0. Nobody may ever pass those, so they are no reason to refuse the
Family. The differences are enclosed in a union of simple conditions, such as `a < 1`. What is left
is then checked afresh, until a whole check finds nothing. Rows in the union are traced again.

Like the check itself this is a search, and no proof.
"""

import operator
from collections.abc import Callable, Iterator
from functools import reduce
from itertools import combinations, product

import numpy as np

from .._cover.boxes import Mask
from .._density.bounding.program import Program
from .._density.function import Function
from .._density.graph import Graph, Node, Pool, in_order, pack
from .._density.intake.domain import contains
from .._density.tracing.verification import Tracing, compare, unmarked
from .._native import Array

# These trade speed against how hard a formula is checked.
MOST_ROUNDS = 8
FEWEST_POINTS, MOST_POINTS = 6, 64  # that a later round starts from
BASES = 6  # points whose parameters are set to special values
MOST_GROUPS = 16  # past this many parameters, several are changed at once
MOST_PAIRED = 5  # up to this many, they are also changed and compared in pairs
MOST_SUMS = 32  # of parameters, whose zeros are looked for
MOST_VARIED = 4  # differences whose parameters are varied, to see how far they extend
# This tunes speed: the weight of parameters that are seldom passed, such as negative ones.
UNLIKELY = 0.2

SPECIAL = 0.0, 1.0, np.inf, -np.inf
SMALL = 1e-100, 1e-12, 1e-8, 1e-6, 1e-4, 1e-3, 1e-2
LARGE = 10, 1e2, 1e4, 1e6, 1e8, 1e12, 1e100
NEARLY_INTEGER = 1e-6
# One value between each two thresholds, and ordinary ones of each kind.
_VARIED = np.r_[0.37, 2, 2.63, 7, -0.37, -2, 1.37 * np.r_[SMALL, LARGE]]
_QUARTERS = np.arange(-64, 65) / 4


def unverified_region(
    function: Function, tracing: Tracing, domain: Array, candidates: Array
) -> Graph | None:
    """Return a test of the parameters, or None if no difference was found.

    `candidates` are many ordinary points, from which each later round takes its own.
    """
    search = _Search(function, Pool().unpack(unmarked(tracing.graph)), domain)
    points = function.examples[contains(domain, function.examples)]
    candidates = candidates[contains(domain, candidates)]
    checked, wrong, extra = points[:0], points[:0], search.special_points(points)
    region = search.pool.constant(0)

    def outside(points: Array) -> Array:
        return points[~_holds([region], points)[0]]  # type: ignore[no-any-return]

    for turn in range(MOST_ROUNDS):
        seen, found = compare(function, tracing, domain, points, again=turn > 0, extra=extra)
        if not len(new := outside(found)):
            return pack(region) if turn else None
        # Varying the differences shows how far they extend, and which parameters are to blame.
        varied = search.varied(_spread(new, MOST_VARIED), candidates)
        near, more = compare(function, tracing, domain, points, extra=varied, search=False)
        checked, wrong = np.vstack([checked, seen, near]), np.vstack([wrong, found, more])
        conditions = search.enclosing(wrong, checked)
        region = reduce(lambda a, b: a.to("either", b), conditions)
        if len(points := _spread(outside(candidates), MOST_POINTS)) < FEWEST_POINTS:
            break
        varied = search.varied(wrong[_holds(conditions, wrong).argmax(axis=1)], points)
        extra = outside(np.vstack([varied, search.special_points(points)]))
        extra = _interleaved([extra, outside(candidates)])
    return pack(search.pool.constant(1))


def _holds(tests: list[Node], points: Array) -> Mask:
    """Return a row for each test, and a column for each point."""
    return Program(*tests).values_by_numpy(points) > 0


def _spread(points: Array, most: int) -> Array:
    return points[:: -(-len(points) // most) or 1]


def _interleaved(kinds: list[Array]) -> Array:
    """Return one point of each kind before a second of any, in case not all can be afforded."""
    turns = np.concatenate([np.arange(len(own)) for own in kinds])
    return np.vstack(kinds)[np.argsort(turns, kind="stable")]


def _changed(points: Array, axes: list[int], values: Array | float) -> Array:
    points = points.copy()
    points[:, axes] = values
    return points


def _set_cover(covers: Mask, costs: Array) -> list[int]:
    """Return cheap rows that have a True in every column between them. It is a greedy choice."""

    def greedy(left: Mask) -> list[int]:
        chosen = []
        while left.any():
            chosen.append(best := int((covers[:, left].sum(axis=1) / costs).argmax()))
            left = left & ~covers[best]
        return chosen

    chosen = greedy(np.ones(covers.shape[1], bool))
    for row in sorted(chosen, key=lambda row: -costs[row]):  # later ones may do most of its work
        others = [other for other in chosen if other != row]
        if costs[instead := greedy(covers[others].sum(axis=0) == 0)].sum() < costs[row]:
            chosen = others + instead
    return chosen


class _Search:
    """Makes the points to try, and the conditions to choose from. Axis 0 is x."""

    def __init__(self, function: Function, root: Node, domain: Array) -> None:
        self._function, self._domain = function, domain
        self._program, self.pool = Program(root), root.pool
        axes = list(range(1, function.ndim))
        self._parameters = {i: self.pool.parameter(i, is_whole=function.whole[i]) for i in axes}
        self._groups = [axes[i::MOST_GROUPS] for i in range(min(len(axes), MOST_GROUPS))]
        self._pairs = list(combinations(axes, 2)) if len(axes) <= MOST_PAIRED else []
        gaps = [self._parameters[i] - self._parameters[j] for i, j in self._pairs]
        self._sums = list(dict.fromkeys(_sums_of_parameters(root)[:MOST_SUMS] + gaps))

    def _has_mass(self, points: Array) -> Mask:
        values = self._program.values_by_numpy(points)[0]
        return np.isfinite(values) & (self._function.log | (values > 0))  # type: ignore[no-any-return]

    def special_points(self, points: Array) -> Array:
        """Return copies of some points in which a parameter, or a sum of them, is special."""
        has_mass = self._has_mass(points)
        bases = _spread(points[has_mass] if has_mass.any() else points, BASES)
        # A special value may put mass where the base has none, or matter at one whole x alone.
        places = np.resize(np.unique(points[:, 0]), len(bases))
        bases = np.vstack([bases, _changed(bases, [0], places[:, None])[::2]])
        found = [_changed(bases, group, value) for value in SPECIAL for group in self._groups]
        for pair, both in product(self._pairs, product(SPECIAL[:3], repeat=2)):
            found.append(_changed(bases[:2], [*pair], np.array(both)))
        found += self._zeros_of_sums(bases[:4])
        return self._allowed(_interleaved(found))

    def _zeros_of_sums(self, bases: Array) -> Iterator[Array]:
        """Yield points at which each sum is exactly zero, and as few others as can be."""
        if not self._sums:
            return
        constants = np.array([x.value for x in in_order(*self._sums) if x.value is not None])
        values = np.unique(np.r_[_QUARTERS, constants, -constants, 1 / constants])
        values = values[np.isfinite(values) & (values != 0)]
        bases = np.c_[bases[:, 0], np.floor(4 * bases[:, 1:]) / 4 + 0.25]
        bases = np.vstack([bases, _changed(bases[:2], [*self._parameters], 0.25)])
        bases[:, self._function.whole] = np.ceil(bases[:, self._function.whole])
        lines = np.repeat(bases, len(values), axis=0), np.tile(values, len(bases))[:, None]
        trials = self._allowed(np.vstack([_changed(lines[0], x, lines[1]) for x in self._groups]))
        is_zero = Program(*self._sums).values_by_numpy(trials) == 0
        order = np.argsort(is_zero.sum(axis=0) + (trials[:, 1:] <= 0).sum(axis=1), kind="stable")
        for own in is_zero[:, order]:
            yield trials[order[own][:BASES]]

    def varied(self, points: Array, ordinary: Array) -> Array:
        """Return these points with each parameter changed in turn, and with all made ordinary."""
        x, sizes = points[:, :1], np.abs(points[:, 1:])
        found = [np.c_[x, sizes], np.c_[x, np.ceil(sizes)]]
        for group in self._groups:
            found += [_changed(points, group, f(sizes[:, np.subtract(group, 1)])) for f in _NEARBY]
        usual = _spread(ordinary[(ordinary[:, 1:] > 0).all(axis=1)], MOST_POINTS)
        found += [_changed(usual, [0], place) for place in np.unique([x.min(), x.max()])]
        found += [_changed(points, group, value) for value in _VARIED for group in self._groups]
        return self._allowed(np.vstack(found))

    def _allowed(self, points: Array) -> Array:
        is_whole = (points[:, self._function.whole] % 1 == 0).all(axis=1)
        return points[is_whole & contains(self._domain, points)]  # type: ignore[no-any-return]

    def enclosing(self, wrong: Array, checked: Array) -> list[Node]:
        """Return conditions that hold at all the wrong points, and at few of the others.

        A condition costs the sets of parameters that it would take in needlessly.
        """
        checked = checked[np.argsort(self._has_mass(checked), kind="stable")]  # the last is kept
        faulty, seen = ({row[1:].tobytes(): row for row in points} for points in (wrong, checked))
        wrong = np.array([*faulty.values()])
        others = np.reshape([seen[key] for key in seen if key not in faulty], (-1, len(wrong.T)))
        sizes = np.abs(others[:, 1:])
        is_extreme = ((sizes > LARGE[2]) | ((sizes > 0) & (sizes < SMALL[-3]))).any(axis=1)
        is_negative = (others[:, 1:] < 0).any(axis=1)
        weights = UNLIKELY ** (3 * is_extreme + is_negative + ~self._has_mass(others))
        conditions = list(dict.fromkeys(self._conditions()))
        costs = UNLIKELY + _holds(conditions, others) @ weights
        return [conditions[i] for i in _set_cover(_holds(conditions, wrong), costs)]

    def _conditions(self) -> Iterator[Node]:
        """Yield those that may be chosen, narrow ones first, since the first of equals is taken."""
        parameters = self._parameters.values()
        for pair, both in product(self._pairs, product(SPECIAL[:3], repeat=2)):
            a, b = (self._parameters[i].to("equal", x) for i, x in zip(pair, both, strict=True))
            yield a.to("both", b)
        yield from (a.to("equal", value) for a in parameters for value in SPECIAL)
        yield from (total.to("equal", 0) for total in self._sums)
        for size, a in product(SMALL, [*parameters, *self._sums]):
            yield (abs(a) < size).to("both", abs(a) > 0)
        for gap in (abs(a - a.to("rint")) for a in parameters):
            yield (gap < NEARLY_INTEGER).to("both", gap > 0)
        for size, a in product(LARGE[::-1], parameters):
            yield (abs(a) > size).to("both", abs(a) < np.inf)
        yield from ((a < 0).to("both", a.to("floor").to("equal", a)) for a in parameters)
        yield from (a < 0 for a in parameters)
        ends = self._domain[0] - [0, self._function.whole[0]]
        for a in parameters:
            yield a.to("floor") < a
            for end in np.unique(np.r_[1, ends[np.isfinite(ends) & (ends != 0)]]).tolist():
                yield from (a < end, a > end)
        for total in self._sums:
            yield from (total < 0, total > 0)
        yield self.pool.constant(1)


_NEARBY: list[Callable[[Array], Array]] = [operator.pos, operator.neg, np.ceil, np.reciprocal]


def _sums_of_parameters(root: Node) -> list[Node]:
    """Return the sums and compared differences that depend on parameters, and not on x or data."""
    fixed, sums = set[Node](), []
    for node in in_order(root):
        if node.rows or not (fixed.issuperset(node.args) if node.args else _is_given(node)):
            continue
        if node.op in ("floor", "rint", "remainder"):  # their sums only ask what is an integer
            continue
        fixed.add(node)
        if node.op == "add":
            sums.append(node)
        elif node.op in ("less", "less_equal", "equal") and not node.args[0].is_test:
            sums.append(node.args[0] - node.args[1])
    return [node for node in sums if node.op == "add"]


def _is_given(leaf: Node) -> bool:
    return leaf.is_fixed or leaf.is_parameter
