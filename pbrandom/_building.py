"""From a Sampler's arguments to its cover: given, proved or probed."""

import operator
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._cover.given.audit import audit
from ._cover.given.blocks import GivenCover, checked_blocks, sample_block
from ._cover.probing.probed import probed_cover
from ._cover.proving.proved import as_ends, proved_cover
from ._density.function import Function
from ._density.graph import Graph, Pool, pack
from ._density.intake import domain as domains
from ._density.intake.objects import Described, describe
from ._density.intake.signatures import count_axes
from ._density.rewriting.collapsing import collapsed
from ._density.rewriting.rolling import unrolled
from ._density.tracing.verification import traced, verify
from ._drawing.assembly import LowAdoptionError
from ._drawing.found import Density, FoundCover
from ._errors import DensityError, NoProofError, at, fault_point, warn_uncertified
from ._native import Array
from ._quiet import quiet
from ._shapes import Block, Shape, bounds_of

MAX_BLOCKS = 1_000_000
# These trade speed against how hard a graph is checked.
FIRST_POINTS, MOST_HINTS, TYPICAL_POINTS = 12, 16, 20
MOST_UNROLLED = 20_000  # nodes, for a second try at a proof; tunes speed


@quiet
def build_cover(
    density: Any,
    domain: Any,
    log: bool,
    args: Iterable[Any],
    blocks: Iterable[Block] | None,
    certify: bool | None,
    points: ArrayLike | None,
    max_blocks: int | None,
) -> FoundCover | GivenCover:
    if max_blocks is not None and not 1 <= operator.index(max_blocks) <= MAX_BLOCKS:
        raise ValueError(f"max_blocks must be from 1 to {MAX_BLOCKS:,}, not {max_blocks}")
    if certify not in (None, True, False):
        raise ValueError(f"certify must be True, False or None, not {certify!r}")
    described = describe(
        density, bool(log), tuple(args) if isinstance(args, tuple | list) else (args,)
    )
    if blocks is not None:
        if certify:
            raise DensityError(
                "your own blocks are checked, but never proved; drop certify=True or blocks="
            )
        return _given(described, domain, checked_blocks(blocks), points)
    cover, obstacle = _found(described, _domain(described, domain), certify, points, max_blocks)
    if cover.doubt:
        warn_uncertified(f"this density is not certified, because {cover.doubt}")
    elif obstacle and certify is None:
        warn_uncertified(
            f"this density was probed, not proved, because {obstacle}. Probing can miss a narrow "
            "peak. For a proof, write it with NumPy, math and scipy.special functions; or name its "
            "peaks in points=, and pass certify=False to silence this warning"
        )
    return cover


def quiet_cover(density: Any, domain: Any) -> FoundCover:
    described = describe(density, False, ())
    return _found(described, _domain(described, domain), None, None, None)[0]


def function_for(density: Any, log: bool, args: tuple[Any, ...], examples: Array) -> Function:
    """The way to call `density` that gives logs, or not, as when its cover was found."""
    described = describe(
        density, {"pdf": False, "logpdf": True}.get(getattr(density, "__name__", ""), log), args
    )
    functions = _functions(described, examples)
    return next((function for function in functions if function.log == log), functions[0])


def _domain(described: Described, domain: Any) -> Array:
    support, ndim = described.support, described.ndim
    if domain is None:
        if support is not None:
            return domains.parse(support)
        ndim = ndim or count_axes(described.functions[0][0], described.args)
        domains.check_dimensions(ndim)
        return domains.whole_space(ndim)
    ends = domains.parse(domain)
    if (ndim := ndim or (len(ends) if support is None else len(support))) != len(ends):
        raise DensityError(
            f"the density has dimension {ndim}, but the domain has dimension {len(ends)}"
        )
    if support is not None and hasattr(described.owner, "support"):
        ends = np.column_stack([np.maximum(ends, support)[:, 0], np.minimum(ends, support)[:, 1]])
        if (ends[:, 0] >= ends[:, 1]).any():
            raise DensityError(
                f"the density is zero on this domain; its support is {domains.as_tuples(support)}"
            )
    return ends


def _functions(described: Described, examples: Array) -> list[Function]:
    """The object's working methods. A base class may have a `logpdf` that only raises."""
    functions: list[Function] = []
    for i, (call, log) in enumerate(described.functions, 1):
        try:
            functions.append(Function(call, described.args, log, examples, described.form))
        except NotImplementedError:
            if i == len(described.functions) and not functions:
                raise
    return functions


def _found(
    described: Described,
    domain: Array,
    certify: bool | None,
    points: ArrayLike | None,
    max_blocks: int | None,
) -> tuple[FoundCover, str | None]:
    """The cover, and what stopped its proof if anything did."""
    hints = _hints(points, domain)
    functions = _functions(described, domains.ordinary_points(domain, 32))
    obstacle = "certify=False asked for it" if certify is False else None
    is_loose = False
    if described.is_scipy:
        obstacle = "SciPy's objects cannot be traced"
    for function in [] if obstacle else functions:
        try:
            cover = _proved(function, domain, hints, max_blocks)
        except NoProofError as error:
            obstacle, is_loose = str(error), isinstance(error, LowAdoptionError)
            if is_loose and certify:
                raise DensityError(obstacle) from None
            continue
        if cover.doubt and certify:
            raise DensityError(f"this density cannot be proved, because {cover.doubt}")
        return cover, None
    if certify:
        raise DensityError(
            f"this density cannot be proved, because {obstacle}. Write it with NumPy, math and "
            "scipy.special functions, or pass certify=False to probe it"
        )
    try:
        return probed_cover(functions, described, domain, hints, max_blocks), obstacle
    except DensityError as error:
        if not (is_loose or isinstance(error, NoProofError)):
            raise
        raise DensityError(
            f"no cover was found for this density: {error}. It was probed because {obstacle}"
        ) from None


def _proved(function: Function, domain: Array, hints: Array, max_blocks: int | None) -> FoundCover:
    graph = traced(function)
    verify(
        function, graph, domain, np.vstack([function.examples[:FIRST_POINTS], hints[:MOST_HINTS]])
    )
    try:
        cover = _best_proof(graph, function.log, domain, max_blocks)
    except DensityError as error:
        # The graph has NaN where the function raises; then its own exception is the one to see.
        point = fault_point(error)
        if point is not None and not np.isnan(function.logs(point[None])[0]):
            raise NoProofError(
                f"its traced formula is undefined or negative at {at(point)}, and it is not"
            ) from None
        raise
    verify(function, graph, domain, cover.typical_points(TYPICAL_POINTS), again=True)
    return cover


def _best_proof(graph: Graph, log: bool, domain: Array, max_blocks: int | None) -> FoundCover:
    """Sums over data are collapsed if they can be. If that gives no proof, they are spelled out."""
    if all(op != "column" for op, _, _ in graph):
        return proved_cover(graph, log, as_ends(domain), max_blocks)
    root = Pool().unpack(graph)
    try:
        return proved_cover(pack(collapsed(root, *domain.T)), log, as_ends(domain), max_blocks)
    except NoProofError:
        if (by_rows := unrolled(root, MOST_UNROLLED)) is root:
            raise
    return proved_cover(pack(by_rows), log, as_ends(domain), max_blocks)


def _hints(points: ArrayLike | None, domain: Array) -> Array:
    ndim = len(domain)
    hints = np.array([] if points is None else points, float)
    if hints.size and ndim > 1 and hints.shape[-1:] != (ndim,):
        raise DensityError(
            f"points has shape {hints.shape}, but each point needs {ndim} coordinates"
        )
    hints = hints.reshape(-1, ndim)
    if np.isnan(hints).any():
        raise DensityError("points holds a NaN; give places within the domain")
    return hints[domains.contains(domain, hints) & np.isfinite(hints).all(axis=1)]  # type: ignore[no-any-return]


def _given(
    described: Described, domain: Any, blocks: tuple[Block, ...], points: ArrayLike | None
) -> GivenCover:
    rng = np.random.default_rng(0)
    ours = [block for block in blocks if isinstance(block, Shape)]
    examples = [sample_block(block, rng, 16)[0] for block in blocks if not isinstance(block, Shape)]
    ndims = {len(bounds_of(block)) for block in ours} | {rows.shape[1] for rows in examples}
    ends = (
        domains.whole_space(min(ndims))
        if domain is None and described.support is None
        else _domain(described, domain)
    )
    if ndims != {len(ends)}:
        raise DensityError(
            f"the blocks have dimension {sorted(ndims)}, but the domain has dimension {len(ends)}"
        )

    found = None
    density: Density
    if examples:  # the measure may not be Lebesgue's, so only these points are known to be valid
        density = _functions(described, np.vstack(examples))[0]
    else:
        try:
            found = _found(described, ends, None, points, None)[0]
        except DensityError:
            # Such as x ** -0.5 with no domain, which can only be meant where the blocks are.
            corners = np.array([bounds_of(block) for block in ours])
            hull = np.column_stack([corners[..., 0].min(axis=0), corners[..., 1].max(axis=0)])
            if domain is None and not np.array_equal(hull, ends):
                return _given(described, hull, blocks, points)
            if (hull[:, 0] > ends[:, 0]).any() or (hull[:, 1] < ends[:, 1]).any():
                raise  # the part of the domain that no block reaches could not be checked
        density = (
            found.density if found else _functions(described, domains.ordinary_points(ends, 32))[0]
        )
    cover = GivenCover(density, ends, blocks, found.log_mass if found else None)
    audit(cover, found)
    cover.check_adoption()
    return cover
