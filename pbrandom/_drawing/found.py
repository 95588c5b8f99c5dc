"""A found cover, and the one loop that draws from it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol, overload

import numpy as np
from numpy.typing import NDArray

from .. import _native
from .._cover.boxes import NEGLIGIBLE, Boxes, Indices, log_sum
from .._cover.charts import each_chart
from .._density.bounding.tape import WORK
from .._density.formula import Formula
from .._density.intake.domain import scatter
from .._errors import CoverError, at
from .._native import Array, Stream, tables
from .._progress import DRAWS, advance
from .._quiet import quiet
from .._shapes import Box
from .._util.caching import cached_property
from .table import Table

LEAST_ADOPTION = 1e-4  # a looser cover is refused, since its draws would seem to hang
STUCK = 1000  # a generator is broken if so many draws were due, and none came
ROUNDING = 1e-13  # protects the law: of a log mass's size, or of 100 if that is more
# These tune speed.
RUN = 1 << 20  # trials in one call to C, when they are made straight into the output
SCRATCH = 1 << 15  # and when they need a buffer
LEAST_UNDECIDED = 1e-4  # the share of trials that a call to C allows for, at least
# The adoption rate gets more points while its relative error may be this much.
RATE_POINTS, RATE_ERROR = (256, 4096, 65_536), 0.01


class Density(Protocol):
    whole: NDArray[np.bool_]  # for each axis
    offset: float  # a constant too large for the doubles to carry, which its logs leave out

    def __call__(self, *coordinates: Any) -> Any: ...

    def log_at(self, points: Array) -> Array: ...

    def enclosure(self, points: Array) -> tuple[Array, Array]:
        """Bounds on the log density that allow for its rounding."""


@dataclass(frozen=True)
class FoundCover:
    density: Density
    domain: Array
    boxes: Boxes
    table: Table
    certified: bool = False  # only the verifier sets it
    charts: tuple[Formula, ...] = ()  # the density about each other origin, from chart 1
    doubt: str | None = None  # why a formula's cover is not certified, and the cure
    shared_squeezes: Indices | None = None  # the table's row under each box or -1, to verify it

    @property
    def whole(self) -> NDArray[np.bool_]:
        return self.density.whole

    def in_charts(self, method: str, charts: Indices, points: Array) -> Any:
        """A method of the density, at points that are each measured from their chart's origin."""
        densities = self.density, *self.charts
        return each_chart(densities, charts, lambda f, rows: getattr(f, method)(rows), points)

    def placed(self, charts: Indices, points: Array) -> Array:
        """Such points in the user's coordinates."""
        if not self.charts:
            return points
        coarse, fine = np.moveaxis(self.origins[charts], 1, 0)
        return coarse + (fine + points)  # type: ignore[no-any-return]

    @cached_property
    def origins(self) -> Array:
        """For each chart, a coarse and a fine one."""
        origins = [chart.origin for chart in self.charts]
        return np.nan_to_num(np.array([np.zeros_like(origins[0]), *origins], float))  # type: ignore[no-any-return]

    @cached_property
    def placed_boxes(self) -> Boxes:
        """The boxes in the user's coordinates, to look at; in 1-D they ascend.

        One that is narrower than the doubles there is widened to one double, and keeps its volume.
        """
        boxes = self.boxes
        if not self.charts:
            return boxes
        low, high = (self.placed(boxes.chart, corner) for corner in (boxes.low, boxes.high))
        low = np.minimum(low, np.nextafter(self.domain[:, 1], -np.inf))
        wider = boxes.resized(low, np.maximum(high, np.nextafter(low, np.inf)))
        stretch = wider.log_size - boxes.log_size
        wider.lower, wider.upper = boxes.lower - stretch, boxes.upper - stretch
        wider.chart[:] = 0
        return wider[np.argsort(low[:, 0], kind="stable")]

    @cached_property
    def log_volume(self) -> float:
        return log_sum(self.boxes.log_volumes)

    @property
    def volume(self) -> float:
        with np.errstate(over="ignore", under="ignore"):
            return float(np.exp(self.log_volume + self.density.offset))

    @cached_property
    def log_unproved(self) -> float:
        return log_sum(self.boxes.log_volumes[self.boxes.estimated])

    @cached_property
    def log_mass(self) -> tuple[float, float]:
        """The unproved mass is given a factor of two either way."""
        proved = self.boxes[~self.boxes.estimated].log_sure_mass
        offset = self.density.offset
        slack = ROUNDING * (100 + abs(self.log_volume) + abs(offset)) + np.exp(NEGLIGIBLE)
        low = np.logaddexp(proved, self.log_unproved - np.log(2)) - slack
        high = np.logaddexp(self.log_volume, self.log_unproved) + slack
        return float(low + offset), float(high + offset)

    @cached_property
    def adoption_rate(self) -> float:
        """The sure share, plus the mean of f over evenly spread points of the undecided blocks."""
        boxes = self.boxes
        sure = np.exp(boxes.lower - boxes.upper)
        shares = np.exp(boxes.log_volumes - self.log_volume)
        undecided = np.cumsum(shares * (1 - sure))
        for n in RATE_POINTS:
            rows = np.searchsorted(undecided, (np.arange(n) + 0.5) / n * undecided[-1])
            picked = boxes[rows]
            with np.errstate(all="ignore"):
                logs = self.in_charts("log_at", picked.chart, picked.at(scatter(n, boxes.ndim)))
                heights = np.exp(logs - picked.upper)
                adopted = np.nan_to_num((heights - sure[rows]) / (1 - sure[rows])).clip(0, 1)
            rate = float((shares * sure).sum() + undecided[-1] * adopted.mean())
            if undecided[-1] * np.sqrt(max(adopted.var(), 1 / n) / n) < RATE_ERROR * rate:
                break
        return min(1.0, rate)

    @cached_property
    def sure_rate(self) -> float:
        return float(np.exp(self.boxes.log_sure_mass - self.log_volume))

    @property
    def unproved_mass(self) -> float:
        if self.log_unproved == -np.inf:
            return 0.0
        return float(np.exp(self.log_unproved - self.log_volume) / self.adoption_rate)

    @property
    def blocks(self) -> Sequence[Box]:
        return _BoxList(self.placed_boxes, self.density.offset)

    def typical_boxes(self, n: int) -> Boxes:
        """Boxes with bounds, picked evenly through the cover's volume."""
        boxes = self.boxes.by_volume(n)
        return boxes[~boxes.estimated]

    def typical_points(self, n: int) -> Array:
        """Points spread as the cover's volume is, but for any that would round onto an origin."""
        boxes = self.typical_boxes(n)
        offsets = boxes.at(scatter(len(boxes), boxes.ndim))
        points = self.placed(boxes.chart, offsets)
        points = np.where(self.whole, np.minimum(np.floor(points), boxes.high - 1), points)
        return points[((np.abs(offsets) >= np.spacing(np.abs(points))) | self.whole).all(axis=1)]

    def draw(self, rng: np.random.Generator, stream: Stream) -> float:
        """One 1-D draw, by the shortest way."""
        trial = stream.propose_one(self.table.view)
        if type(trial) is float:
            return trial
        return self._settle_one(rng, stream, *trial)  # type: ignore[misc]

    @quiet
    def _settle_one(
        self, rng: np.random.Generator, stream: Stream, point: Array, undecided: NDArray[Any]
    ) -> float:
        if len(self._rejected(point, undecided)):
            self.fill(rng, stream, point)
        return float(point[0, 0])

    def fill(self, rng: np.random.Generator, stream: Stream, out: NDArray[Any]) -> int:
        return self.fill_from(stream, out)

    def fill_from(self, stream: Stream, out: NDArray[Any]) -> int:
        """Fill `out`, a draw to a row, and return the number of trials."""
        out = out.reshape(len(out), len(self.domain))
        direct = out.dtype == np.float64
        done = trials = failures = 0
        while done < len(out):
            rows = out[done : done + RUN] if direct else np.empty(out[done : done + SCRATCH].shape)
            made, kept = (self._in_c if self._judges else self._in_python)(stream, rows)
            if not direct:
                with np.errstate(over="ignore", under="ignore"):
                    out[done : done + kept] = rows[:kept]
            done, trials, failures = done + kept, trials + made, 0 if kept else failures + made
            advance(DRAWS, kept)
            if failures > STUCK and failures * max(self.adoption_rate, LEAST_ADOPTION) > STUCK:
                raise _native.stuck()
        return trials

    @cached_property
    def _judges(self) -> tuple[tables.Judges, int] | None:
        """The tapes that settle trials in C, if they can, and how many trials to give them."""
        if not isinstance(self.density, Formula):
            return None
        tapes = [f.program.tape(len(self.domain)) for f in (self.density, *self.charts)]
        if any(tape.calls_python for tape in tapes):
            return None
        work = max(tape.work for tape in tapes) * max(1 - self.sure_rate, LEAST_UNDECIDED)
        judges = tables.Judges(self.table.view, [tape.view for tape in tapes])
        return judges, int(np.clip(WORK / work, 1, RUN))

    def _in_c(self, stream: Stream, rows: Array) -> tuple[int, int]:
        """Fill the first of `rows`, and count the trials and the draws."""
        assert self._judges
        made, kept, surprises = stream.draw_found(self._judges[0], rows, self._judges[1])
        if surprises:
            self.checked_logs(*surprises)
        return made, kept

    def _in_python(self, stream: Stream, rows: Array) -> tuple[int, int]:
        """As `_in_c`. There are no more trials than rows, so no word is taken in vain."""
        with stream.lock:
            points, undecided = stream.propose(self.table.view, rows)
        return len(points), tables.drop_rows(points, self._rejected(points, undecided))

    def _rejected(self, points: Array, undecided: NDArray[Any]) -> NDArray[np.int64]:
        """Which trials fall above the graph. Those in other charts get their origins, in place."""
        trial = undecided["trial"]
        if not len(trial):
            return trial.copy()
        offsets = points.take(trial, axis=0)
        if self.charts:
            points[trial] = self.placed(undecided["chart"], offsets)
        heights = np.exp(self.checked_logs(offsets, undecided) - undecided["upper"])
        return trial.compress(undecided["height"] > heights)

    def checked_logs(self, offsets: Array, undecided: Any) -> Array:
        """The log density of trials. Every value is held against its box's bounds."""
        charts, lower, upper = undecided["chart"], undecided["lower"], undecided["upper"]
        logs: Array = self.in_charts("log_at", charts, offsets)
        if (outside := (logs > upper) | (logs < lower)).any():
            self._check(charts[outside], offsets[outside], lower[outside], upper[outside])
        return logs

    def _check(self, charts: Indices, offsets: Array, lower: Array, upper: Array) -> None:
        low, high = self.in_charts("enclosure", charts, offsets)
        points = self.placed(charts, offsets)
        for i in np.flatnonzero((low > upper) | (high < lower))[:1]:
            cure = (
                "The cover was proved, so this is a fault in pbrandom or a damaged sampler"
                if isinstance(self.density, Formula)
                else "Probing missed a feature there, or the function has changed. Build the "
                "Sampler again with this point in points=, or write a density that can be traced"
            )
            with np.errstate(over="ignore", under="ignore"):
                value, least, most = np.exp(
                    [max(low[i], min(high[i], lower[i])), lower[i], upper[i]]
                )
            raise CoverError(
                f"the density is {value:.6g} at {at(points[i])}, outside the bounds "
                f"[{least:.6g}, {most:.6g}] of its block. {cure}"
            )


class _BoxList(Sequence[Box]):
    """The boxes as blocks, made on demand since there may be a million."""

    def __init__(self, boxes: Boxes, offset: float) -> None:
        self._boxes, self._offset = boxes, offset

    def __len__(self) -> int:
        return len(self._boxes)

    def __repr__(self) -> str:
        return f"<{len(self):,} Box blocks>"

    @overload
    def __getitem__(self, index: int) -> Box: ...
    @overload
    def __getitem__(self, index: slice) -> list[Box]: ...
    @quiet
    def __getitem__(self, index: int | slice) -> Box | list[Box]:
        if isinstance(index, slice):
            return [self[i] for i in range(len(self))[index]]
        with np.errstate(over="ignore", under="ignore"):
            top = np.clip(
                np.exp(self._boxes.upper[index] + self._offset), 5e-324, np.finfo(float).max
            )
        return Box(np.column_stack([self._boxes.low[index], self._boxes.high[index]]), (0.0, top))
