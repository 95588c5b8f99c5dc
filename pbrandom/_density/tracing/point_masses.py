"""Warns of a point mass in a continuous density, such as `np.where(y == 0, p, (1 - p) * f(y))`.

A point has no volume, so the value there changes nothing, though its author may think that it does.
A special case is also how a removable singularity is written, as in `1 if x == 0 else sin(x) / x`.
The two are told apart along a line through the point: there the value is the density's limit, and
the other branch has none.

This is a search. It looks where a test of equality holds, and at zero and the domain's ends.
"""

from collections.abc import Iterator

import numpy as np

from ..._errors import at, warn
from ..._native import Array
from ..bounding.program import Program
from ..function import Function
from ..graph import Graph, Node, Pool, in_order
from ..intake.domain import contains
from ..rewriting.sealing import level_nodes
from .edges import is_comparison, with_some_rows

# These say what is warned of.
NARROW = 1e-3  # a branch with less of the length, and of the mass, stands for a point
SAME = 1e-3  # in logs, between a value and the density's limit
STEEPEST = 5.0  # in logs: a greater step between neighbouring offsets is a jump
FAINT, VAST = 1e-6, 1e9  # of the mass: past these, a value stands for zero or for infinity
# These trade thoroughness for speed.
MOST_TESTS, MOST_AXES, MOST_LINES, STARTS = 32, 16, 64, 4
WORK = 50_000_000  # operations on numbers

_OFFSETS = 1.0123 * 10.0 ** np.r_[-300:-20:20, -20:20:0.5, 20:301:20]


def warn_of_point_masses(function: Function, graph: Graph, domain: Array) -> None:
    """Warn if the graph has a positive value at some point, apart from the values around it."""
    if not any(op in ("equal", "less", "less_equal") for op, _, _ in graph):
        return
    point = _Search(function, Pool().unpack(graph), domain).point_mass()
    if point is not None:
        warn(
            f"the density has a special case at {at(point[: len(point) - function.parameters])}, "
            "which has no effect: a continuous density gives no probability to a single point. If "
            "it is a point mass, choose between it and the rest with rng.random(), and draw only "
            "the rest from a density. If it is not, remove it, or return zero density there",
            UserWarning,
        )


def _compared(test: Node) -> Node | None:
    """Return the u of `u == 0`, `abs(u) < c` or `u**2 < c`; or None for a one-sided test."""
    a, b = test.args
    if test.op == "equal":
        return a - b
    return a.args[0] if a.op == "absolute" or a.is_square else None


def _is_of_steps(test: Node) -> bool:
    """Return whether a test is of a step or period, but not one such as `floor(x) == x`."""
    if test.op == "equal":
        return level_nodes(test).issuperset(test.args)
    return any(node.op in ("floor", "rint", "remainder") for node in in_order(test))


def _is_guard(choice: Node) -> bool:
    """Return whether a `where` is a Heaviside step, or keeps its own argument off a value."""
    test, *arms = choice.args
    while test.args and test.args[0].is_test:  # `!=` is the negation of `==`
        test = test.args[0]
    is_step = arms[1].op == "maximum" and arms[1].args[0].op == "sign"
    operands = [x.args[0] if x.op == "absolute" else x for x in test.args if x.value is None]
    return is_step or any(arm in operands for arm in arms)


class _Search:
    def __init__(self, function: Function, root: Node, domain: Array) -> None:
        self._function, self._root, self._domain = function, root, domain
        self._program, nodes = Program(root), in_order(*with_some_rows(root))
        self._users: dict[Node, list[Node]] = {node: [] for node in nodes}
        self._axes: dict[Node, frozenset[int]] = {}
        for node in nodes:
            is_axis = node.op == "variable" and not (node.is_whole or node.is_parameter)
            axes = frozenset([int(node.numbers[0])] if is_axis else [])
            axes = axes.union(*(self._axes[arg] for arg in node.args))
            self._axes[node] = (
                axes if len(axes) <= MOST_AXES else frozenset(sorted(axes)[:MOST_AXES])
            )
            for arg in node.args:
                self._users[arg].append(node)
        # The ends of a library's distribution are no special cases, but its integers are.
        marked = {node for node in nodes if node.op == "roughly"}
        written = set(in_order(*with_some_rows(root), beside=marked))
        tests = [x for x in nodes if is_comparison(x) and self._axes[x] and not x.rows]
        tests = [x for x in tests if (x.op == "equal" or x in written) and not self._only_guards(x)]
        # Nor is the first point of a step or period, which a domain's end may cut from the rest.
        tests = [x for x in tests[: MOST_TESTS**2] if not _is_of_steps(x)]
        self._tests = sorted(tests, key=lambda test: _compared(test) is None)[:MOST_TESTS]

    def _only_guards(self, test: Node) -> bool:
        users, choices = list(self._users[test]), []
        while users:
            user = users.pop()
            if user.op == "equal":
                users += self._users[user]
            else:
                choices.append(user.op == "where" and user is not self._root and _is_guard(user))
        return bool(choices) and all(choices)

    def _logs(self, points: Array) -> Array:
        values = self._program.values_by_numpy(points)[0]
        return values if self._function.log else np.log(values)  # type: ignore[no-any-return]

    def point_mass(self) -> Array | None:
        if not self._tests:
            return None
        starts = self._function.examples[contains(self._domain, self._function.examples)]
        if self._function.parameters:  # for many values of those, there is no density
            starts = starts[np.argsort(~np.isfinite(self._logs(starts)), kind="stable")]
        found = {(x.tobytes(), axis): x for x, axis in self._candidates(starts[:STARTS])}
        if not found:
            return None
        points, axes = np.array([*found.values()]), [axis for _, axis in found]
        lines = min(MOST_LINES, 1 + WORK // (2 * len(_OFFSETS) * self._program.cost))
        kept = np.flatnonzero(np.isfinite(self._logs(points[: len(_OFFSETS) * lines])))[:lines]
        return next((points[i] for i in kept if self._is_point_mass(points[i], axes[i])), None)

    def _candidates(self, starts: Array) -> Iterator[tuple[Array, int]]:
        """Yield points that a test may single out, each with an axis along which it does."""
        joint, moved, singles = starts.copy(), list[int](), []
        for test in self._tests:
            axes = sorted(self._axes[test])
            for axis in axes:
                for start, point in self._solutions(test, starts, axis):
                    singles.append((point + 0.0, axis))
                    if _compared(test) is not None and joint[start, axis] == starts[start, axis]:
                        joint[start, axis] = point[axis]
                        moved.append(axis)
            if len(axes) > 1 and _compared(test) is not None:  # as `x*x + y*y == 0`
                moved += axes
        if len(set(moved)) > 1:
            is_real = ~self._function.whole
            is_real[len(is_real) - self._function.parameters :] = False
            origin = np.where(is_real, np.clip(0, *self._domain.T), starts[0])
            yield from ((point, moved[0]) for point in (origin, *joint))
        yield from singles

    def _solutions(self, test: Node, starts: Array, axis: int) -> Iterator[tuple[int, Array]]:
        """Yield each start's index and the start moved along the axis, for each place to try."""

        def moved(places: Array) -> Array:
            points = np.repeat(starts, places.shape[1], axis=0)
            points[:, axis] = places.ravel()
            return points

        places = np.tile([*self._domain[axis], 0.0, 1.0], (len(starts), 1))
        if (inner := _compared(test)) is not None:
            first, second = Program(inner).values_by_numpy(moved(places[:, 2:])).reshape(-1, 2).T
            zero = first / (first - second)  # which is exact for few lines but x - c
            sides = Program(*test.args).values_by_numpy(starts)
            nearby = [np.nextafter(zero, end) for end in (-np.inf, np.inf)]
            places = np.c_[places, sides.T, first, -first, zero, *nearby]
        points = moved(places)
        is_kept = np.isfinite(points[:, axis]) & contains(self._domain, points)
        if inner is not None:
            is_kept &= Program(test).values_by_numpy(points)[0] > 0
        else:  # it must change soon after the place
            step = NARROW * np.maximum(np.abs(places), 1)
            below, above = (moved((places + x).clip(*self._domain[axis])) for x in (-step, step))
            holds = Program(test).values_by_numpy(np.vstack([below, above])).reshape(2, -1)
            is_kept &= (holds[0] != holds[1]) & (np.arange(len(points)) % 4 < 3)
        yield from ((int(i) // places.shape[1], points[i]) for i in np.flatnonzero(is_kept))

    def _is_point_mass(self, point: Array, axis: int) -> bool:
        tests, (low, high) = Program(*self._tests), self._domain[axis]
        holds, [log] = tests.values_by_numpy(point[None]) > 0, self._logs(point[None])
        sides = []
        for places in point[axis] - _OFFSETS, point[axis] + _OFFSETS:
            places = places[(low < places) & (places < high) & (places != point[axis])]
            line = np.tile(point, (len(places), 1))
            line[:, axis] = places
            if len(places):
                has_left = ((tests.values_by_numpy(line) > 0) != holds).any(axis=0)
                offsets = np.abs(places - point[axis])
                if not has_left[offsets < NARROW * max(abs(point[axis]), 1)].any():
                    return False
                sides.append(_Side(offsets, self._logs(line), int(has_left.argmax())))
        equalities = [
            x for x, own in zip(self._tests, holds, strict=True) if own and _compared(x) is not None
        ]
        if not sides or (len(sides) == 2 and not equalities and not sides[0].inside):
            return False  # two pieces that both take in their shared end
        mass, near = np.max([(side.log_mass, side.log_mass_near) for side in sides], axis=0)
        width = max(side.offsets[side.inside] for side in sides)
        if not near + np.log(FAINT) < log < mass + np.log(min(VAST, NARROW / width)):
            return False
        return not any(side.tends_to(log) for side in sides) or self._is_needless(point, equalities)

    def _is_needless(self, point: Array, equalities: list[Node]) -> bool:
        """Return whether a special case removes no singularity, as in an even mix of 0 and exp(-y).

        The formulas of `xlogy` and the like have such cases too, with the value 0 or 1.
        """
        if all(test.op != "equal" for test in equalities):
            return False
        general = dict.fromkeys(equalities, self._root.pool.constant(0))
        logic = [node for node in self._users if node.is_test and not node.rows]
        for node in in_order(self._root, *logic, beside=general):
            general[node] = node.with_args(general[arg] for arg in node.args)
        nodes = [self._root, *logic]
        special, usual = (
            Program(*roots).values_by_numpy(point[None])[:, 0]
            for roots in (nodes, [general[node] for node in nodes])
        )
        holds = dict(zip(logic, special[1:] > 0, strict=True))
        deciding = {logic[i] for i in np.flatnonzero(special[1:] != usual[1:])}
        return bool(usual[0] < np.inf) and any(
            node.op != "where" or node.args[1 if holds.get(node.args[0]) else 2].value not in (0, 1)
            for node in _taken(self._root, holds)
            if not node.is_test and not deciding.isdisjoint(node.args)
        )


def _taken(root: Node, holds: dict[Node, bool]) -> set[Node]:
    """Return the nodes that the root's value comes from, given whether each test holds."""
    taken = {root}
    for node in reversed(in_order(root)):
        if node in taken and node.op == "where" and node.args[0] in holds:
            taken.add(node.args[1 if holds[node.args[0]] else 2])
        elif node in taken:
            taken.update(node.args)
    return taken


class _Side:
    """The log density at growing offsets from a point. The first `inside` are in its branch."""

    def __init__(self, offsets: Array, logs: Array, inside: int) -> None:
        self.offsets, self._logs, self.inside = offsets, logs, inside
        masses = np.where(logs < np.inf, logs + np.log(offsets), -np.inf)
        masses[:inside] = -np.inf
        self.log_mass, self._scale = masses.max(), offsets[masses.argmax()]
        self.log_mass_near = masses[offsets <= self._scale / 100].max(initial=-np.inf)

    def tends_to(self, log: float) -> bool:
        """Return whether the density joins this value. Close to a 0/0, it may be rounding noise."""
        is_same = (np.abs(self._logs - log) < SAME) & (self.offsets < self._scale)
        if (is_same[1:] & is_same[:-1])[self.inside :].any():
            return True
        steps = np.abs(np.diff(self._logs[max(self.inside - 1, 0) :][:3]))
        return bool(self.inside and len(steps) == 2 and steps[0] < min(2 * steps[1], STEEPEST))
