"""Each kind of 1-D cover, as a Source of draws between bounds."""

from functools import cache, partial

import numpy as np

from .._building import boxes_for
from .._cover.given.blocks import GivenCover
from .._density.formula import Formula
from .._drawing.builtin import Builtin, builtin_cover
from .._drawing.cells import CellCover
from .._drawing.found import FoundCover
from .._drawing.target import Cover
from .._errors import DensityError
from .._native import Array, Stream
from .._quiet import quiet
from .._util.caching import cached_property
from .drawers import Drawer, Maker, Mixed, RowError, Source, split
from .ready import Ready, of_boxes, of_cells
from .reprobing import Reprober
from .roofs import Roofer
from .template import Template

# These tune speed: the cells in a batch's slices, unless it has only one; and what each counts for.
MOST_CELLS, EACH_SLICE = 1 << 18, 256


@quiet
def source_of(cover: Cover) -> Source:
    if len(cover.domain) > 1:
        raise TypeError(
            f"low and high need a 1-D target, and this one has {len(cover.domain)} axes. "
            "Make a Sampler with a narrower domain"
        )
    if isinstance(cover, Builtin):
        return _of_builtin(cover.name)
    if isinstance(cover, CellCover):
        return _Cut(cover, of_cells(cover))
    assert isinstance(cover, FoundCover | GivenCover)
    return _of_found(cover if isinstance(cover, FoundCover) else boxes_for(cover))


@cache
def _of_builtin(name: str) -> Source:
    return _of_found(boxes_for(builtin_cover(name)))


def _of_found(cover: FoundCover) -> Source:
    return _Cut(cover, of_boxes(cover))


class _Cut:
    """A ready cover where that serves, and elsewhere a new one."""

    template = None

    def __init__(self, cover: FoundCover | CellCover, ready: Ready) -> None:
        self._cover, self._ready, self.is_whole = cover, ready, bool(cover.whole[0])
        self.ends = float(cover.domain[0, 0]), float(cover.domain[0, 1]) - self.is_whole

    def drawer(self, rows: Array) -> Drawer:
        return split(rows, self._ready.serves(rows), self._ready.drawer, lambda x: self._afresh(x))

    @quiet
    def draw_one(self, stream: Stream, row: list[float]) -> float:
        self.drawer(np.array([row])).draw(stream, out := np.empty(1))
        return out.item()

    @cached_property
    def _afresh(self) -> Maker:
        cover = self._cover
        if isinstance(cover, CellCover):
            return partial(_in_slices, cover)
        if not isinstance(formula := cover.density, Formula):
            return Reprober(cover, self._ready).drawer
        return Roofer(
            Template(formula.graph, formula.log, cover.domain, (self.is_whole,), ("x",))
        ).drawer


def _in_slices(cover: CellCover, rows: Array) -> Drawer:
    """Each row's own cells are weighed afresh, so that their masses are within the doubles."""

    def drawer(own: Array) -> Drawer:
        ready = of_cells(cover, cover.cells_between(*own[0]))
        if not ready.view.weigh(own[:1])["volume"][0] > 0:
            raise RowError(0, DensityError("the array is zero there, as far as doubles can tell"))
        return ready.drawer(own)

    labels, cells = np.r_[0, np.cumsum((rows[1:] != rows[:-1]).any(axis=1))], 0
    for row in np.unique(labels, return_index=True)[1].tolist():
        own = cover.cells_between(*rows[row])
        if (cells := cells + EACH_SLICE + own.stop - own.start) > MOST_CELLS and row:
            rows, labels = rows[:row], labels[:row]
            break
    return Mixed(rows, labels, [drawer] * len(rows))
