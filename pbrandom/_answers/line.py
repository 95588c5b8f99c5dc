"""A 1-D density as its integrator sees it: along each chart, and with a mass of about one."""

from dataclasses import dataclass

import numpy as np

from .._cover.boxes import NARROWEST, Boxes, Indices, Mask
from .._cover.charts import each_chart
from .._cover.probing.rims import FARTHEST
from .._cover.refinement import DROPPED
from .._density.formula import Formula
from .._density.intake.domain import LAST_WHOLE
from .._drawing.found import FoundCover
from .._native import Array
from .._util.caching import cached_property
from .values import affordable, unchecked_logs

TAIL = 0.01  # of a cover's volume; tunes speed
POINTS_PER_NAME = 16  # tunes speed: longer columns of data name no places


@dataclass(frozen=True)
class Line:
    """On whole numbers, it may be one class of them: its place t is `period * t + residue`."""

    cover: FoundCover
    period: int = 1
    residue: int = 0

    @property
    def is_whole(self) -> bool:
        return bool(self.cover.whole[0])

    @cached_property
    def formulas(self) -> tuple[Formula, ...]:
        """One for each chart, or none if the density was probed."""
        density = self.cover.density
        return (density, *self.cover.charts) if isinstance(density, Formula) else ()

    @cached_property
    def log_unit(self) -> float:
        """Masses are in this unit."""
        return float(self.cover.log_volume + np.log(max(self.cover.adoption_rate, NARROWEST)))

    @cached_property
    def budget(self) -> int:
        """Points."""
        return affordable(self.cover.density) // self.period

    @cached_property
    def origins(self) -> Array:
        """Each chart's two moves."""
        moves = [chart.origin[:, 0] for chart in self.cover.charts]
        return np.nan_to_num(np.array([np.zeros(2), *moves]))

    @cached_property
    def boxes(self) -> Boxes:
        """Those with bounds, and the holes in the tails, where a cover drops the boxes that it has
        shown to be negligible and keeps looser ones further out."""
        boxes = self.cover.boxes
        boxes = boxes[np.argsort(self.cover.placed(boxes.chart, boxes.low)[:, 0], kind="stable")]
        sums = np.cumsum(np.exp(boxes.log_volumes - self.cover.log_volume))[:-1]
        is_plain = (boxes.chart == 0) & ~boxes.estimated
        is_hole = is_plain[:-1] & is_plain[1:] & (boxes.high[:-1] < boxes.low[1:])[:, 0]
        is_hole &= np.minimum(sums, 1 - sums) < TAIL
        holes = Boxes.new(boxes.high[:-1][is_hole], boxes.low[1:][is_hole])
        holes.upper = self.log_unit + DROPPED - holes.log_size
        return Boxes.join(boxes[~boxes.estimated], holes)

    def first_at(self, numbers: Array) -> Array:
        """The first places of this class at or past whole numbers."""
        return -((self.residue - numbers) // self.period) if self.period > 1 else numbers

    def reach(self, chart: int) -> Array:
        """The two ends of where the density may be asked."""
        ends = self.cover.domain[0].clip(-FARTHEST, FARTHEST)
        if self.formulas:
            ends = np.r_[self.formulas[chart].low, self.formulas[chart].high]
        return self.first_at(ends.clip(-LAST_WHOLE, LAST_WHOLE)) if self.is_whole else ends

    def logs(self, charts: Indices, places: Array) -> Array:
        """`places` has a row for each entry of `charts`."""
        points = places.reshape(-1, 1)
        if self.period > 1:
            points = self.period * points + self.residue
        logs = unchecked_logs(self.cover, charts.repeat(places.shape[1]), points)
        return logs.reshape(places.shape) - self.log_unit

    def logs_in(self, chart: int, places: Array) -> Array:
        return self.logs(np.array([chart]), places.reshape(1, -1)).reshape(places.shape)

    @property
    def has_bounds(self) -> bool:
        return bool(self.formulas) and self.period == 1

    def bounds(self, charts: Indices, low: Array, high: Array) -> tuple[Array, Array]:
        """Proved bounds on the logs, from `low` to `high` inclusive."""
        ends = low[:, None], high[:, None] + self.is_whole
        lower, upper, _ = each_chart(
            self.formulas, charts, lambda f, a, b: f.bounds(a, b, tight=True), *ends
        )
        return lower - self.log_unit, upper - self.log_unit

    @cached_property
    def named(self) -> list[Array]:
        """For each chart, the places where a jump or a kink is likeliest, in order."""
        names = [np.zeros(1), self.cover.domain[0]]
        for op, _, numbers in self.formulas[0].graph if self.formulas else ():
            row = np.asarray(numbers, float)
            if op == "constant" or (op == "column" and POINTS_PER_NAME * len(row) < self.budget):
                names += [row, -row]
            elif op in ("interp", "search"):
                names.append(row[: len(row) // 2] if op == "interp" else row)
        places = np.concatenate(names)
        places = places[np.isfinite(places)]
        if self.is_whole:
            return [np.unique(self.first_at(np.r_[np.floor(places), np.floor(places) + 1]))]
        return [np.union1d((places - coarse) - fine, 0) for coarse, fine in self.origins]

    def is_named(self, charts: Indices, places: Array) -> Mask:
        def among(names: Array, places: Array) -> Mask:
            return names.take(np.searchsorted(names, places), mode="clip") == places  # type: ignore[no-any-return]

        return each_chart(self.named, charts, among, places)  # type: ignore[no-any-return]

    def cut_at_names(self, boxes: Boxes) -> Boxes:
        parts = [boxes[np.arange(0)]]
        for chart in np.unique(boxes.chart):
            own = boxes[boxes.chart == chart]
            own = own[np.argsort(own.low[:, 0])]
            edges = np.unique(np.r_[own.low[:, 0], own.high[:, 0], self.named[chart]])
            rows = np.searchsorted(own.low[:, 0], edges[:-1], "right") - 1
            kept = (rows >= 0) & (edges[1:] <= own.high[rows, 0])
            parts.append(own[rows[kept]].resized(edges[:-1][kept, None], edges[1:][kept, None]))
        return Boxes.join(*parts)
