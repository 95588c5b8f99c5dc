"""Covers to plain arrays and back, for files and pickles. docs/format.md gives the format.

The first pickles and files hold no witness values, and open without that check.
"""

import copy
import io
import os
from dataclasses import replace
from typing import IO, Any, TypeVar

import numpy as np

from .._building import function_for
from .._cover.boxes import Boxes
from .._cover.given.blocks import GivenCover
from .._cover.proving.saved import doubt_of_saved
from .._density.formula import Formula
from .._density.function import Function
from .._density.intake import domain as domains
from .._density.unpickling import mend
from .._drawing.builtin import BUILTINS, Builtin
from .._drawing.cells import CellCover
from .._drawing.found import Density, FoundCover
from .._drawing.table import Table
from .._drawing.target import Cover, Names
from .._envelopes.cover import ShapedCover
from .._errors import CoverError, at, warn_uncertified
from .._native import Array
from .._shapes import Curve
from .._verify.verdicts import certify_saved
from . import archive, cells, shaped, witness
from .archive import Arrays, refusals
from .graphs import checked_graph, flattened

Restored = tuple[Cover, Names]
_Cover = TypeVar("_Cover", FoundCover, ShapedCover)

_LAST_UNVERIFIED = 2  # the last format version whose proofs were not verified
_PICKLE = "the pickled Sampler"
# These trade speed against how hard a density is held to a saved cover.
_IN_BATCHES, _ONE_BY_ONE = 20_000, 1000  # points
_SLIGHT = -14.0  # the log of a share of the largest volume, under which a box is passed over
_EACH_COUNT = 1e-13  # the rounding of k log(k) in a function, which its formula is spared
_TABLE = (
    "strips",
    "pieces",
    "alias",
    "remainders",
    "remainder_pieces",
    "charts",
    "origins",
    "whole",
)


def to_bytes(cover: Cover, names: Names = None) -> bytes:
    if isinstance(cover, Builtin):
        return archive.pack({"builtin": cover.name}, {})
    if isinstance(cover, CellCover):
        return archive.pack(*cells.stored(cover))
    if isinstance(cover, ShapedCover):
        outline, parts = shaped.stored(cover)
        return archive.pack(outline | {"names": names}, parts)
    if not isinstance(cover, FoundCover):
        raise ValueError(
            "a Sampler with your own blocks cannot be saved, since blocks may hold code. Keep the "
            "code that builds it, pickle it, or leave blocks=None to have them found"
        )
    boxes, density = cover.boxes, cover.density
    arrays: Arrays = {"domain": cover.domain, "low": boxes.low, "high": boxes.high}
    arrays |= {
        "lower": boxes.lower,
        "upper": boxes.upper,
        "estimated": boxes.estimated.astype(np.uint8),
        "chart": boxes.chart.astype(np.uint32),
    }
    arrays |= cover.table.arrays() | witness.of_density(cover)
    if isinstance(density, Formula):
        operations, steps, numbers = flattened(density.graph)
        header = {"log": density.log, "operations": operations, "floor": density.floor}
        header |= {"doubt": cover.doubt, "offset": density.offset}
        arrays |= {
            "steps": steps,
            "numbers": numbers,
            "reach": np.array([[chart.low, chart.high] for chart in (density, *cover.charts)]),
        }
    else:
        assert isinstance(density, Function)
        header = {"log": density.log, "noise": density.noise}
    return archive.pack(header | {"names": names}, arrays)


def _from_version_1(arrays: Arrays) -> Arrays:
    """It has the user's origin alone, and no axis of whole numbers."""
    count, ndim = arrays["low"].shape
    added: Arrays = {"chart": np.zeros(count, np.uint32), "charts": np.zeros(0, np.uint32)}
    return arrays | added | {"origins": np.zeros((0, 2 * ndim)), "whole": np.zeros(ndim, np.uint8)}


def _parts(header: dict[str, Any], arrays: Arrays) -> tuple[Array, Boxes, Table, list[Formula]]:
    """Everything is checked here, since a checksum shows only that damage was not by accident."""
    domain, table = domains.parse(arrays["domain"]), Table(*(arrays[name] for name in _TABLE))
    low, high, lower, upper, estimated = (
        arrays[name] for name in ("low", "high", "lower", "upper", "estimated")
    )
    n, ndim = len(lower), len(domain)
    chart = arrays["chart"].astype(np.uint32).astype(np.intp)
    shapes = low.shape == high.shape == (n, ndim)
    shapes &= lower.shape == upper.shape == estimated.shape == chart.shape == (n,)
    if not (n and shapes and table.view and table.ndim == ndim):
        raise ValueError("its arrays differ in shape")
    boxes = Boxes.new(
        low.astype(float), high.astype(float), lower.astype(float), upper.astype(float)
    )
    if not (np.isfinite(boxes.log_volumes).all() and (lower <= upper).all()):
        raise ValueError("a box has no finite volume")
    if chart.max() > len(table.origins) or (len(table.origins) and "operations" not in header):
        raise ValueError("a box is measured from an origin that it lacks")
    boxes.estimated, boxes.chart = estimated.astype(bool), chart
    if "witness_points" in arrays:
        points, logs = arrays["witness_points"], arrays["witness_logs"]
        if (points.shape, logs.shape) != ((len(points), ndim), (2, len(points))):
            raise ValueError("its stored values differ in shape")
    if "operations" not in header:
        return domain, boxes, table, []
    graph = checked_graph(header["operations"], arrays["steps"], arrays["numbers"], ndim)
    origins = [None, *table.origins.reshape(-1, 2, ndim)]
    log, floor, offset = bool(header["log"]), float(header["floor"]), float(header.get("offset", 0))
    formulas = [
        Formula(graph, log, start, end, floor, origin, table.whole, offset)
        for (start, end), origin in zip(arrays["reach"].reshape(-1, 2, ndim), origins, strict=True)
    ]
    for formula in formulas:
        formula.log_magnitude(low[:1])
    return domain, boxes, table, formulas


def _names(stored: Any, ndim: int) -> Names:
    if stored is None:
        return None
    if not isinstance(stored, list) or [type(name) for name in stored] != [str] * ndim:
        raise ValueError("it does not have one name for each axis")
    return tuple(stored)


def _read(file: IO[bytes], name: str, cure: str, density: Any, args: tuple[Any, ...]) -> Restored:
    """`cure` is the way out if `density` is not the one that was stored."""
    with refusals(name):
        header, arrays = archive.unpack(file)
        if "builtin" in header:
            return BUILTINS[header["builtin"]], None
        if "cells" in header:
            return cells.restored(header, arrays), None
        names = _names(header.get("names"), len(arrays["domain"]))
    if "outline" in arrays:
        return _judged(
            shaped.restored(header, arrays, name, cure, density, args), header, name
        ), names
    with refusals(name):
        if header["version"] == 1:
            arrays = _from_version_1(arrays)
        domain, boxes, table, formulas = _parts(header, arrays)
        log, noise = bool(header["log"]), float(header.get("noise", 0))

    function = None
    if density is not None:
        function = function_for(density, log, args, domain, table.whole != 0)
        function.noise = noise
        _check_fit(
            function, boxes[boxes.chart == 0], formulas[0].offset if formulas else 0, name, cure
        )
    source: Density | None = formulas[0] if formulas else function
    if source is None:
        raise witness.needs_function(name)
    if "witness_points" in arrays:
        witness.check_density(source, arrays, name, "Build it again" if formulas else cure)
    cover = FoundCover(source, domain, boxes, table, charts=tuple(formulas[1:]))
    return _judged(cover, header, name), names


def _judged(cover: _Cover, header: dict[str, Any], name: str) -> _Cover:
    """Return a formula's cover as certified, or with a warning of why it is not."""
    if not isinstance(cover.density, Formula):
        return cover
    doubt = header.get("doubt")
    if not (doubt or header["version"] > _LAST_UNVERIFIED):
        doubt = doubt_of_saved(cover, header["version"])
    if not doubt:
        return certify_saved(cover)
    warn_uncertified(f"{name} is not certified, because {doubt}")
    return replace(cover, doubt=str(doubt))


def _check_fit(function: Function, boxes: Boxes, offset: float, name: str, cure: str) -> None:
    boxes = boxes[
        ~boxes.estimated & (boxes.log_volumes > boxes.log_volumes.max(initial=-np.inf) + _SLIGHT)
    ]
    boxes = boxes[
        np.arange(
            0, len(boxes), len(boxes) // (_IN_BATCHES if function.batch_form else _ONE_BY_ONE) + 1
        )
    ]
    points = boxes.at(domains.scatter(len(boxes), boxes.ndim))
    points = np.where(function.whole, np.minimum(points, boxes.high - 1), points)
    low, high = np.subtract(function.enclosure(points), offset)
    slack = _EACH_COUNT * np.abs(points * function.whole).sum(axis=1)
    outside = (low - slack > boxes.upper) | (high + slack < boxes.lower)
    if outside.any():
        raise CoverError(
            f"this density does not fit the cover in {name}: at {at(points[outside][0])} it is "
            f"outside the saved bounds. {cure}"
        )


def load(path: str | os.PathLike[str], density: Any) -> Restored:
    name, cure = os.fspath(path), "Pass the one that was saved, or build a new Sampler"
    archive.check_is_file(name)
    with open(name, "rb") as file:
        return _read(file, name, cure, density, ())


def parts_of(cover: Cover, names: Names) -> tuple[Any, ...]:
    """For pickle. A found cover goes as its versioned file does."""
    density = cover.density
    code = (density.function, density.args) if isinstance(density, Function) else ()
    return to_bytes(cover, names), *code


def parts_of_given(cover: GivenCover, names: Names) -> tuple[Any, ...]:
    values = witness.of_density(cover) | witness.of_blocks(cover)
    return cover.density, cover.domain, cover.blocks, cover.found_mass, values, names


def from_parts(content: bytes, density: Any = None, args: tuple[Any, ...] = ()) -> Restored:
    mend(density, args)
    return _read(io.BytesIO(content), _PICKLE, witness.PICKLE_CURE, density, args)


def given_from_parts(
    density: Density,
    domain: Array,
    blocks: Any,
    log_mass: Any,
    values: Any = None,
    names: Names = None,
) -> Restored:
    if mend(density, blocks):
        # The first pickles measure a Curve before its distribution can be mended.
        blocks = tuple(copy.copy(block) if type(block) is Curve else block for block in blocks)
    cover = GivenCover(density, domain, blocks, log_mass)
    if values:
        witness.check_density(density, values, _PICKLE, witness.PICKLE_CURE)
        witness.check_blocks(cover, values)
    return cover, names
