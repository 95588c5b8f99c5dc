"""The tapes that C needs to roof a Template's densities: for anchors, for boxes and for points.

Each takes rows of a low, a high, and the parameters. What depends on the parameters alone is
computed in doubles, just as a Sampler's constants are folded. The rest is bounded.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from .._cover.proving.faults import FAINT
from .._density.bounding import intervals as iv
from .._density.bounding.enclosing import Bound, MeanValue, of_constant, plain, value_of
from .._density.bounding.intervals import Interval
from .._density.bounding.slots import Recorder, Slot, fold, where
from .._density.bounding.tape import Tape
from .._density.formula import NEAR_REACH, VANISHED, least_reach
from .._density.graph import Node, Pool, in_order
from .._density.rewriting.cancellation import without_cancellation
from .._density.rewriting.collapsing import collapsed
from .._density.rewriting.gamma_ratios import with_gamma_ratios
from .._density.rewriting.logarithms import in_logarithms
from .._density.rewriting.rolling import rolled
from .._density.rewriting.sealing import sealed
from .._native.roofs import BOUNDS, MOST_ANCHORS, Chart
from .._util.caching import cached_property
from .anchors import Lines, anchors_of, lost_in_sums, seen_from, with_plain_zeros
from .collecting import with_powers_collected
from .gammas import with_gamma_gaps, with_gamma_pole_at, with_stirling
from .template import Template

DEEP = 1e6  # a usual size of t, and so far past the doubles that exp(t) is guarded; tunes speed


class Charts:
    """A Template's formula in each chart. It is not for two threads at once."""

    def __init__(self, template: Template) -> None:
        self._template, self._width = template, BOUNDS + len(template.whole) - 1
        root = Pool().unpack(template.graph)
        if any(node.rows for node in in_order(root)):
            root = collapsed(root, *template.domain.T)
        if template.log and template.domain[0, 0] >= 0 and not template.whole[0]:
            root = with_stirling(root)
        self._root = without_cancellation(sealed(root))
        self._densities: dict[Chart | None, _Density] = {}

    @cached_property
    def _plain(self) -> Node:
        return with_plain_zeros(self._root)

    @cached_property
    def anchors(self) -> list[Node]:
        """The domain's ends count too, since poles are often there."""
        template, pool = self._template, self._root.pool
        ends = template.domain[0] - [0, template.whole[0]]
        found = [pool.constant(end) for end in ends if np.isfinite(end)] + anchors_of(self._plain)
        return list(dict.fromkeys(found))[:MOST_ANCHORS] or [pool.constant(0)]

    def anchors_tape(self) -> Tape:
        """Each anchor, and then what was lost in rounding it."""

        def rule(recorder: Recorder, row: list[Slot]) -> list[Any]:
            values = _values(in_order(*self.anchors), recorder, row, row[0])
            lost = lost_in_sums(values)
            return [own[anchor] for anchor in self.anchors for own in (values, lost)]

        return Tape(rule, 1, self._width)

    @property
    def size(self) -> int:
        """The steps that must be bounded, in x itself."""
        return self._density(None).size

    def tape(self, chart: Chart | None, *, for_points: bool) -> Tape:
        if chart not in self._densities:
            self._densities[chart] = self._density(chart)
        density = self._densities[chart]
        return Tape(density.at_point if for_points else density.on_box, 1, self._width)

    def _density(self, chart: Chart | None) -> "_Density":
        """Steps are guarded from overflow for usual sizes only. For others, bounds are loose."""
        template, root = self._template, self._root
        box = template.domain.T.copy()
        reach = max(least_reach(template.graph), np.abs(box[np.isfinite(box)]).max(initial=0))
        usual = box.clip(-NEAR_REACH, NEAR_REACH)
        usual[:, 0] = box[:, 0].clip(-reach, reach)
        if chart:
            anchor = self.anchors[chart.anchor]
            root = (
                with_gamma_gaps(root) if chart.is_tail else with_gamma_pole_at(self._plain, anchor)
            )
            root = seen_from(root, anchor, chart.side, self.anchors)
            box[:, 0] = -np.inf, np.inf
            usual[:, 0] = (-np.log(reach), DEEP) if chart.is_tail else (-DEEP, np.log(reach))
        forms = in_logarithms(root, box[0], box[1], 1 / NEAR_REACH, usual)[root]
        log, sign = (
            (forms.value, root.pool.constant(1)) if template.log else (forms.log, forms.sign)
        )
        log = with_gamma_ratios(with_gamma_gaps(log), box[0], box[1])
        if chart:
            log, sign = (with_powers_collected(x, is_tail=chart.is_tail) for x in (log, sign))
        log, sign = rolled(log, sign)
        return _Density(log, sign, template.whole[0])


def _values(nodes: list[Node], recorder: Recorder, row: list[Slot], x: Slot) -> dict[Node, Any]:
    known: dict[Node, Any] = {}
    for node in nodes:
        if node.args:
            known[node] = value_of(node, [known[arg] for arg in node.args])
        elif node.op == "variable":
            known[node] = row[BOUNDS + int(node.numbers[0]) - 1] if node.is_parameter else x
        else:
            known[node] = recorder.column(node.data) if node.rows else np.float64(node.value)
    return known


class _Density:
    """The rules that tapes record, for the log of a density's magnitude and for its sign."""

    def __init__(self, log: Node, sign: Node, is_whole: bool) -> None:
        self._log, self._sign, self._is_whole = log, sign, is_whole
        self._nodes = in_order(log, sign)
        lines = Lines(log)
        lines.learn(sign)
        self._bounded = set(lines.moving)
        for node in self._nodes:  # a value whose last bit may decide a test keeps its interval
            if node.op.startswith("rounded ") or not self._bounded.isdisjoint(node.args):
                self._bounded.add(node)
        self.size = len(self._bounded)

    def _walk(
        self, values: dict[Node, Any], x: Bound, rule: Callable[[Node, list[Bound]], Bound]
    ) -> tuple[Bound, Bound]:
        known: dict[Node, Bound] = {}

        def bound(node: Node) -> Bound:
            if node in known:
                return known[node]
            value = values[node]
            if node.is_parameter or (node.is_fixed and not np.isnan(node.data).any()):
                return of_constant(value, np.False_)
            return of_constant(value, value != value)

        for node in (node for node in self._nodes if node in self._bounded):
            known[node] = rule(node, [bound(arg) for arg in node.args]) if node.args else x
        return bound(self._log), bound(self._sign)

    def _at(self, values: dict[Node, Any], x: Slot) -> tuple[Bound, Bound]:
        return self._walk(values, Bound(iv.exactly(x), has_whole_ends=self._is_whole), plain)

    def at_point(self, recorder: Recorder, row: list[Slot]) -> list[Any]:
        """Its two bounds, and its value, which is NaN if the density is negative."""
        values = _values(self._nodes, recorder, row, row[0])
        log, sign = values[self._log], values[self._sign]
        value = where((sign < 0) & (log > -np.inf), np.nan, log)
        return [*_ends(*self._at(values, row[0])), value]

    def on_box(self, recorder: Recorder, row: list[Slot]) -> list[Any]:
        """The outputs that csrc/roofs/roofing.h lists."""
        low, high = row[:BOUNDS]
        values = [_values(self._nodes, recorder, row, end) for end in (low, high)]
        x = Bound(Interval(low, high), slopes={0: iv.ONE}, has_whole_ends=self._is_whole)
        log, sign = self._walk(values[0], x, partial(_with_slope, MeanValue(set())))
        may_be_negative = (sign.interval.low < 0) & (log.interval.high > VANISHED)
        first, last = self._at(values[0], low), self._at(values[1], high)
        faulty = _is_faulty(*last, values[1][self._log])
        if self._is_whole:
            faulty = faulty | _is_faulty(*first, values[0][self._log])
        bounds = [end for pair in (first, last, (log, sign)) for end in _ends(*pair)]
        slope = log.slopes.get(0, iv.ZERO)
        is_suspect = log.undefined | sign.undefined | may_be_negative
        return [*bounds, low, high, *slope.ends, is_suspect, faulty]


def _with_slope(rule: MeanValue, node: Node, args: list[Bound]) -> Bound:
    """The chain rule's slope, narrowed where more is known of how its terms go together."""
    bound = rule(node, args)
    slope, *inner = (own.slopes.get(0, iv.ZERO) for own in (bound, *args))
    match node.op:
        case "alike":  # one function, which does not jump where the test does
            slope = iv.choose(args[0].interval.high > 0, inner[1] & inner[2], inner[2])
        case "where":  # nor does a choice between equal constants
            slope = iv.choose(bound.interval.low == bound.interval.high, iv.ZERO, slope)
        case "logaddexp" | "maximum" | "minimum":  # a weighted mean of its arguments' slopes
            slope = slope & (inner[0] | inner[1])
        case "log_total" | "greatest":
            rows, (low, high) = node.numbers[0], inner[0].ends
            slope = slope & Interval(fold(np.minimum, low, rows), fold(np.maximum, high, rows))
    return bound._replace(slopes={0: slope}) if bound.slopes else bound


def _ends(log: Bound, sign: Bound) -> tuple[Any, Any]:
    low, high = log.interval.ends
    may_vanish = log.undefined | sign.undefined | (sign.interval.low <= 0) | (low < VANISHED)
    return where(may_vanish, -np.inf, low), high


def _is_faulty(log: Bound, sign: Bound, value: Any) -> Any:
    is_negative = (sign.interval.high < 0) & (log.interval.low > FAINT)
    return is_negative | ((log.undefined | sign.undefined) & (value != value))
