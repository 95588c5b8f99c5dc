"""Proved boxes with flat tops, as one part of a larger envelope."""

from dataclasses import dataclass

import numpy as np

from .._cover.boxes import log_sizes, log_sum
from .._cover.charts import each_chart
from .._density.formula import Formula
from .._density.graph import Graph
from .._drawing.found import FoundCover
from .._native import Array
from .._util.caching import cached_property
from .envelope import Envelope, Needs, Picker, Trials, Weight, breach, require


@dataclass(frozen=True)
class Flat(Envelope):
    """The fields are a FoundCover's, without its table."""

    graph: Graph
    floor: float
    offset: float
    whole: tuple[int, ...]
    frames: Array  # for each chart: its Formula's low, its high, and its origin's two rows
    corners: Array  # each box's low and high
    bounds: Array  # each box's lower and upper
    charts: Array
    log_masses: Array  # the least, the most and the unproved, as in a Weight

    @staticmethod
    def of(cover: FoundCover) -> "Flat":
        formula, boxes = cover.density, cover.boxes
        assert isinstance(formula, Formula)
        assert formula.log
        flat = Flat(
            formula.graph,
            formula.floor,
            formula.offset,
            tuple(map(int, formula.whole)),
            np.array([[f.low, f.high, *f.origin] for f in (formula, *cover.charts)]),
            np.stack([boxes.low, boxes.high], axis=1),
            np.column_stack([boxes.lower, boxes.upper]),
            boxes.chart.astype(float),
            np.array([*cover.log_mass, cover.log_unproved + formula.offset]),
        )
        vars(flat)["formulas"] = [formula, *cover.charts]  # they are compiled already
        return flat

    def __post_init__(self) -> None:
        n, ndim = len(self.charts), self.ndim
        shapes = self.frames.shape[1:], self.corners.shape, self.bounds.shape, self.log_masses.shape
        require(
            n and shapes == ((4, ndim), (n, 2, ndim), (n, 2), (3,)), "its arrays differ in shape"
        )
        require(np.isin(self.charts, range(len(self.frames))).all(), "a box has no origin")
        is_ordered = (self.bounds[:, 0] <= self.bounds[:, 1]).all()
        require(is_ordered and np.isfinite(self._log_volumes).all(), "a box has no finite volume")

    @property
    def ndim(self) -> int:
        return len(self.whole)

    @cached_property
    def needs(self) -> Needs:
        undecided = -np.expm1(min(self.weight.least - self.weight.volume, 0))
        return Needs(self.ndim + 2, 0, int(self.formulas[0].program.cost * undecided))

    @property
    def _log_volumes(self) -> Array:
        return self.bounds[:, 1] + log_sizes(self.corners[:, 0], self.corners[:, 1])

    @cached_property
    def weight(self) -> Weight:
        volume = log_sum(self._log_volumes) + self.offset
        least, most, unproved = self.log_masses.tolist()
        origins = np.nan_to_num(self.frames[:, 2:]).sum(axis=1)[self.charts.astype(np.intp)]
        grains = (np.spacing(np.abs(origins)) / np.abs(self.corners).max(axis=1)).max(axis=1)
        rounded = log_sum(self._log_volumes + np.log(np.minimum(grains, 1))) + self.offset
        return Weight(volume, least, most, unproved, float(np.logaddexp(unproved, rounded)))

    @cached_property
    def _pick(self) -> Picker:
        return Picker(self._log_volumes)

    @cached_property
    def formulas(self) -> list[Formula]:
        return [
            Formula(
                self.graph, True, low, high, self.floor, np.array(origin), self.whole, self.offset
            )
            for low, high, *origin in self.frames
        ]

    def _placed(self, charts: Array, offsets: Array) -> Array:
        if len(self.frames) == 1:
            return offsets
        origins = np.nan_to_num(self.frames[:, 2:])[charts.astype(np.intp)]
        return origins[:, 0] + (origins[:, 1] + offsets)

    def sure_boxes(self) -> tuple[Array, Array, Array]:
        low, high = (self._placed(self.charts, self.corners[:, side]) for side in (0, 1))
        return low, high, self._log_volumes - np.diff(self.bounds)[:, 0] + self.offset

    def propose(self, uniforms: Array, normals: Array) -> Trials:
        """A box is a sure block under an undecided one, and only that asks the density."""
        rows = self._pick(uniforms[:, 0])
        corners, (lower, upper) = self.corners.take(rows, axis=0), self.bounds.take(rows, axis=0).T
        low, high, charts = corners[:, 0], corners[:, 1], self.charts[rows]
        offsets = (high - low) * uniforms[:, 2:]
        if any(self.whole):
            offsets = np.where(self.whole, np.minimum(np.floor(offsets), high - low - 1), offsets)
        offsets += low
        sure, chances = np.exp(lower - upper), np.ones(len(rows))
        if len(asked := np.flatnonzero(uniforms[:, 1] >= sure)):
            logs = self._logs(charts[asked], offsets[asked], lower[asked], upper[asked])
            chances[asked] = (np.exp(logs - upper[asked]) - sure[asked]) / (1 - sure[asked])
        return self._placed(charts, offsets), chances.clip(0, 1)

    def _logs(self, charts: Array, offsets: Array, lower: Array, upper: Array) -> Array:
        indices = charts.astype(np.intp)
        logs: Array = each_chart(self.formulas, indices, Formula.log_at, offsets)
        if len(out := np.flatnonzero((logs > upper) | (logs < lower))):
            least, most = each_chart(self.formulas, indices[out], Formula.enclosure, offsets[out])
            for i in out[(least > upper[out]) | (most < lower[out])][:1]:
                bound = np.clip(logs[i], lower[i], upper[i])
                raise breach(self._placed(charts, offsets)[i], logs[i], bound)
        return logs
