"""Finds points in each branch of a graph, and on both sides of each edge between branches.

An edge is where a comparison, a step or the domain of a function changes. Each has a margin, an
expression that changes sign there: that of `x*x < 2` is `x*x - 2`. However narrow a branch is, the
margins around it are broad, so they can be searched along a line: by narrowing in on a change of
sign, or else on where the margin is least. The edges cut the line into cells, and each cell lies in
one branch. Above 1-D, the narrowest new cells are where the next lines start.

This is a search and no proof. It is deterministic, and all its limits are counts.
"""

import math
from collections import defaultdict
from itertools import chain, zip_longest
from typing import Any, NamedTuple

import numpy as np

from ..._native import Array
from ..bounding.program import Program
from ..graph import Node, in_order, restricted
from ..rewriting.rolling import rolled
from .finiteness import domain_of

# These trade thoroughness for speed.
MOST_MARGINS = 1024
MOST_STEPS = 4000  # in the margins' program
MOST_STEPS_WITH_SUMS = 256  # a program with a rolled sum takes few points at a time
MOST_FOLDS = 16
MOST_ROWS = 64  # of data, whose edges are searched for
WORK_OF_A_PASS = 1_000_000  # operations on numbers
MOST_BRACKETS = 1024
CROSSINGS = 4  # of one margin on one line
MOST_STARTS, MOST_LINES = 4, 64  # starts of each sort in a round, and their lines in all rounds
MOST_POINTS = 4096  # in a pass
MOST_WAYS, FEWEST_WAYS = 64, 4  # that a bracket is cut in a pass
NEAR, AWAY = 1e-4, 0.37  # how far into a cell its points are, as shares of its scale
# In doubles. A point is kept well clear of an edge, where rounding could take either side.
RESOLUTION, CLEARANCE = 64, 1024

_SCALES = 10.0 ** np.r_[-300:-20:40, -20:-4, -4:4:0.125, 4:20, 20:301:40] * 1.0123
_LEAST_INT = np.iinfo(np.int64).min


class _Brackets(NamedTuple):
    """Stretches of lines, in which to look for the edges of margins."""

    line: Any
    margin: Any
    low: Any  # the ends are ranks among the doubles
    high: Any


def points_by_edges(root: Node, domain: Array, starts: Array) -> Array:
    """One point for each branch that was found, and then those beside the edges."""
    margins = _margins(root) if any(map(_has_edge, in_order(root))) else []
    while margins:
        roots = rolled(*(margin for margin, _ in margins))
        steps = in_order(*roots)
        has_sums = any(node.op == "column" for node in steps)
        if len(steps) <= (MOST_STEPS_WITH_SUMS if has_sums else MOST_STEPS):
            search = _Search(Program(*roots), np.array([test for _, test in margins]), domain)
            with np.errstate(all="ignore"):
                return search.points(starts)
        margins = margins[: len(margins) // (8 if len(margins) > 16 else 2)]
    return np.empty((0, len(domain)))


def _margins(root: Node) -> list[tuple[Node, bool]]:
    """Each margin, and whether it is a test's. Like ones take turns, in case of a cut."""
    nodes = in_order(*with_some_rows(root))
    depths: dict[Node, int] = {}
    # Under a test, a fold such as `(x - c)**2` marks the middle of a branch.
    tested = in_order(*filter(is_comparison, nodes))
    folds = set([node for node in tested if node.op in ("absolute", "power")][:MOST_FOLDS])
    groups: dict[tuple[int, str], list[Node]] = defaultdict(list)
    for node in nodes:
        depths[node] = 1 + max((depths[arg] for arg in node.args), default=0)
        if not node.rows and (node in folds or _has_edge(node)):
            groups[depths[node], node.op].append(node)
    margins: dict[Node, bool] = {}
    for node in chain.from_iterable(zip_longest(*(groups[key] for key in sorted(groups)))):
        if len(margins) >= MOST_MARGINS:
            break
        for margin in _margins_of(node) if node is not None else ():
            if margin.value is None:
                margins[margin] = margins.get(margin, False) or is_comparison(node)
    return list(margins.items())


def with_some_rows(root: Node) -> list[Node]:
    """The root, and a sample of the rows of each edge that has rows."""
    edges = [node for node in in_order(root) if node.rows and _has_edge(node)][:MOST_FOLDS]
    rows = [
        (node, row)
        for node in edges
        for row in range(0, node.rows, -(-node.rows * len(edges) // MOST_ROWS))
    ]
    return [root, *(restricted(node, row) for node, row in rows)]


def is_comparison(node: Node) -> bool:
    return node.op in ("less", "less_equal", "equal") and not any(arg.is_test for arg in node.args)


def _has_edge(node: Node) -> bool:
    if not node.args:
        return False
    if node.op in ("maximum", "minimum", "sign", "floor", "rint", "remainder", "gammaln"):
        return True
    return is_comparison(node) or domain_of(node) != (-math.inf, math.inf)


def _margins_of(node: Node) -> list[Node]:
    a, b = node.args[0], node.args[-1]
    match node.op:
        case "less" | "maximum" | "minimum":
            return [a - b]
        case "less_equal":
            return [b - a]
        case "equal":
            return [a - b, b - a]
        case "floor":
            return [(math.pi * a).to("sin")]
        case "rint":
            return [(math.pi * a).to("cos")]
        case "remainder":
            return [(math.pi * (a / b)).to("sin")]
    low, high = domain_of(node)
    if low == -math.inf:
        return [a]
    return [a - low] if high == math.inf else [a - low, high - a]


def _ranks(x: Array) -> Any:
    """Consecutive doubles have consecutive ranks."""
    bits = (x + 0.0).view(np.int64)
    return np.where(bits < 0, _LEAST_INT - bits, bits)


def _doubles(ranks: Any) -> Array:
    return np.asarray(np.where(ranks < 0, _LEAST_INT - ranks, ranks)).view(np.float64)


def _grid(low: float, high: float) -> Array:
    """Places on an axis at every scale, from zero and from each end."""
    even = np.linspace(low, high, 98) if math.isfinite(high - low) else np.empty(0)
    places = np.concatenate([even, [0], _SCALES, -_SCALES, low + _SCALES, high - _SCALES])
    return np.unique(places[(low < places) & (places < high)])


class _Search:
    def __init__(self, program: Program, is_test: Any, domain: Array) -> None:
        self._program, self._is_test, self._domain = program, is_test, domain
        self._affordable = int(
            np.clip(WORK_OF_A_PASS // (program.cost + len(is_test)), 64, MOST_POINTS)
        )
        self._starts = int(np.clip(MOST_LINES // len(domain) ** 2, 1, MOST_STARTS))
        self._grids = [_grid(low, high) for low, high in domain.tolist()]
        self._branches: dict[bytes, Array] = {}
        self._sides: dict[tuple[int, int], Array] = {}
        self._least = np.full(len(is_test), np.inf)  # of each margin; 0 once it has been crossed

    def points(self, starts: Array) -> Array:
        ndim = len(self._domain)
        starts = starts[: 1 if ndim == 1 else self._starts]
        sizes = np.zeros(len(starts))
        for _ in range(ndim + 1):
            if len(starts) and all(map(len, self._grids)):
                starts, sizes = self._round(starts, sizes)
        found = [*self._branches.values(), *self._sides.values()]
        return np.array(list({point.tobytes(): point for point in found}.values())).reshape(
            -1, ndim
        )

    def _round(self, starts: Array, sizes: Array) -> tuple[Array, Array]:
        """Search along each axis. `sizes` are the log sizes of the starts' cells."""
        ndim = len(self._domain)
        origins, axes = np.repeat(starts, ndim, axis=0), np.tile(np.arange(ndim), len(starts))
        brackets = self._scan(origins, axes)
        if not len(brackets.line):
            return starts[:0], sizes[:0]
        on_lines = origins[brackets.line], axes[brackets.line]
        first, last, least = self._narrow(brackets, *on_lines)
        crossed = least == 0
        leads: list[tuple[float, Array]] = []
        for line in np.unique(brackets.line[crossed]):
            mine = crossed & (brackets.line == line)
            cuts = np.r_[first[mine], last[mine]], np.tile(brackets.margin[mine], 2)
            for size, point in self._visit(origins[line], axes[line], *cuts):
                leads.append((sizes[line // ndim] + size, point))
        self._least[brackets.margin[crossed]] = 0
        leads = sorted(leads, key=lambda lead: lead[0])[: self._starts] if ndim > 1 else []
        ends = _placed(*on_lines, _doubles(first)[:, None])
        if ndim > 1:
            leads += [(0.0, x) for x in self._nearer(brackets.margin, least, ends)[: self._starts]]
        if (self._least[self._is_test] > 0).any():  # then look on the folds themselves
            moved = np.abs(_ranks(ends) - _ranks(on_lines[0])).max(axis=1) > CLEARANCE
            on_fold = np.flatnonzero(crossed & moved & ~self._is_test[brackets.margin])
            counts = sizes[brackets.line[on_fold] // ndim] - 1
            leads += [
                (counts[i], ends[on_fold[i]]) for i in counts.argsort(kind="stable")[: self._starts]
            ]
        return np.array([point for _, point in leads]), np.array([size for size, _ in leads])

    def _nearer(self, margins: Any, least: Array, points: Array) -> list[Array]:
        """The points that came nearer than any before to an edge which no line has met."""
        better = []
        for i in np.argsort(least, kind="stable"):
            if least[i] < self._least[margins[i]]:
                self._least[margins[i]] = least[i]
                better.append(points[i])
        return better

    def _scan(self, origins: Array, axes: Any) -> _Brackets:
        """Brackets from a grid on each line. Every margin gets one before any gets two."""
        found = []
        for line, (origin, axis) in enumerate(zip(origins, axes, strict=True)):
            grid = self._grids[axis]
            grid = np.union1d(grid[:: 1 + len(grid) // self._affordable], origin[axis])
            values = self._program.values(_placed(origin[None], axis[None], grid[None]))
            ranks, home = _ranks(grid), np.searchsorted(grid, origin[axis])
            margin, cell = np.nonzero(np.diff(values < 0, axis=1))
            order = np.lexsort((np.abs(cell - home), margin))
            margin, cell = margin[order], cell[order]
            kept = np.arange(len(margin)) - np.searchsorted(margin, margin) < CROSSINGS
            margin, cell = margin[kept], cell[kept]
            found.append([np.full(len(cell), line), margin, ranks[cell], ranks[cell + 1]])

            heights = _heights(values)
            lowest = heights.argmin(axis=1)
            dips = self._is_test & (lowest > 0) & (lowest < len(grid) - 1)
            dips[margin] = False
            low, high = _around_least(heights[dips])
            found.append([np.full(len(low), line), np.flatnonzero(dips), ranks[low], ranks[high]])
        table = np.hstack(found)
        table = table[:, np.argsort(table[1], kind="stable")]
        turn = np.arange(table.shape[1]) - np.searchsorted(table[1], table[1])
        most = min(MOST_BRACKETS, self._affordable // FEWEST_WAYS)
        return _Brackets(*table[:, np.argsort(turn, kind="stable")[:most]])

    def _narrow(self, brackets: _Brackets, origins: Array, axes: Any) -> tuple[Any, Any, Array]:
        """Each bracket's first and last edge, and its least margin: 0 if it has an edge."""
        n = len(axes)
        ways = int(np.clip(self._affordable // (2 * n), FEWEST_WAYS, MOST_WAYS))
        # Each is narrowed twice over: to its first change of sign, and to its last.
        margin, low, high, axes = (np.tile(x, 2) for x in (*brackets[1:], axes))
        origins, least = np.tile(origins, (2, 1)), np.full(2 * n, np.inf)
        for _ in range(64):  # a pass at least halves a bracket
            if not len(live := np.flatnonzero((high - low > RESOLUTION) | (least == np.inf))):
                break
            ranks = low[live, None] + (high - low)[live, None] // ways * np.arange(ways + 1)
            ranks[:, -1] = high[live]
            rows = np.arange(len(live))
            values = self._program.values(_placed(origins[live], axes[live], _doubles(ranks)))
            values = values.reshape(-1, *ranks.shape)[margin[live], rows]
            changes, heights = np.diff(values < 0, axis=1), _heights(values)
            cell = np.where(live < n, changes.argmax(1), ways - 1 - changes[:, ::-1].argmax(1))
            crossed = changes.any(axis=1)
            left, right = np.where(crossed, [cell, cell + 1], _around_least(heights))
            is_flat = ~crossed & (right - left > ways // 2)
            low[live], high[live] = ranks[rows, left], ranks[rows, right]
            middle = low[live] + (high - low)[live] // 2
            low[live[is_flat]] = high[live[is_flat]] = middle[is_flat]
            least[live] = np.where(crossed, 0, np.clip(heights.min(axis=1), 5e-324, 1e308))
        return low[:n], low[n:], least[:n]

    def _visit(
        self, origin: Array, axis: Any, cuts: Any, margins: Any
    ) -> list[tuple[float, Array]]:
        """Note points on both sides of the cuts. Gives those in new branches, with their sizes."""
        grid = self._grids[axis]
        ends = np.unique(np.r_[_ranks(grid[[0, -1]]), cuts])
        # The next end on each side, past those that are the same edge.
        before = np.maximum(np.searchsorted(ends, cuts - CLEARANCE) - 1, 0)
        after = np.minimum(np.searchsorted(ends, cuts + CLEARANCE), len(ends) - 1)
        x, others = _doubles(cuts)[:, None], _doubles(ends[np.c_[before, after]])
        gaps = np.abs(others - x)
        scale = np.where(np.abs(x) < _SCALES[0], 1.0, np.abs(x))
        steps = np.c_[AWAY * np.minimum(gaps, np.maximum(scale, 1)), NEAR * np.minimum(gaps, scale)]
        places = x + steps * [-1, 1, -1, 1]
        clear = np.abs(_ranks(places) - cuts[:, None]) > CLEARANCE
        clear &= (grid[0] <= places) & (places <= grid[-1])
        points = _placed(origin[None], axis[None], places[clear][None])
        signs = np.packbits(self._program.values(points).T < 0, axis=1)
        positions = np.arange(len(grid))
        shares = np.abs(np.interp(others, grid, positions) - np.interp(x, grid, positions))
        sizes = np.log(np.tile(shares, 2)[clear] / len(grid))
        new = []
        for point, key, size, cut, side in zip(points, signs, sizes, *clear.nonzero(), strict=True):
            self._sides.setdefault((margins[cut], side), point)
            if self._branches.setdefault(key.tobytes(), point) is point:
                new.append((size, point))
        return new


def _heights(values: Array) -> Array:
    return np.where(np.isnan(values), np.inf, np.abs(values))


def _around_least(heights: Array) -> Any:
    """For each row, the places on either side of all its least values."""
    last = heights.shape[1] - 1
    left, right = heights.argmin(axis=1), last - heights[:, ::-1].argmin(axis=1)
    return np.maximum(left - 1, 0), np.minimum(right + 1, last)


def _placed(origins: Array, axes: Any, places: Array) -> Array:
    """Each origin, moved along its axis to each place in its row."""
    points = np.repeat(origins, places.shape[1], axis=0)
    points[np.arange(len(points)), np.repeat(axes, places.shape[1])] = places.ravel()
    return points
