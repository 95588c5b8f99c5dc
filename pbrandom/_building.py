"""From a Sampler's arguments to its cover: given, proved or probed."""

import copy
import operator
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._allowance import LONG_TAPE_STEPS, allowance
from ._cover.given.audit import audit
from ._cover.given.blocks import GivenCover, checked_blocks, sample_block
from ._cover.probing.counting import can_list, listed_logs
from ._cover.probing.probed import probed_boxes, probed_cover
from ._cover.proving.proved import as_ends, proved_cover
from ._density.formula import Formula
from ._density.function import Function
from ._density.graph import Pool, entry_of, pack
from ._density.intake import domain as domains
from ._density.intake.arrays import grid_of
from ._density.intake.names import names_of
from ._density.intake.objects import GIVES_LOGS, Described, describe
from ._density.intake.signatures import count_axes
from ._drawing.assembly import LowAdoptionError
from ._drawing.builtin import Builtin
from ._drawing.cells import CellCover
from ._drawing.found import Density, FoundCover
from ._errors import DensityError, NoProofError, warn_uncertified
from ._native import Array
from ._proving import Proof, Proved
from ._quiet import quiet
from ._shapes import Block, Shape, bounds_of

MAX_BLOCKS = 1_000_000
HINTS = 64  # points of the user's blocks that probing must look at


@quiet
def build_cover(
    density: Any,
    domain: Any,
    log: bool,
    integer: Any,
    args: Iterable[Any],
    blocks: Iterable[Block] | None,
    certify: bool | None,
    points: ArrayLike | None,
    max_blocks: int | None,
) -> tuple[Proved | GivenCover | CellCover, tuple[str, ...] | None]:
    """The cover, and the names of its axes."""
    if max_blocks is not None and not 1 <= operator.index(max_blocks) <= MAX_BLOCKS:
        raise ValueError(f"max_blocks must be from 1 to {MAX_BLOCKS:,}, not {max_blocks}")
    if certify not in (None, True, False):
        raise ValueError(f"certify must be True, False or None, not {certify!r}")
    described = describe(
        density, bool(log), tuple(args) if isinstance(args, tuple | list) else (args,)
    )
    described.integer = described.is_discrete or integer
    if blocks is not None:
        if np.any(described.integer):
            raise DensityError(
                "our blocks cannot be laid by hand over whole numbers. Drop blocks=; or pass a "
                "plain function, no integer=, and blocks of a class that draws whole numbers"
            )
        if certify:
            raise DensityError(
                "your own blocks are checked, but never proved; drop certify=True or blocks="
            )
        given = _given(described, domain, checked_blocks(blocks), points)
        return given, names_of(density, len(given.domain), described.called_as)
    is_as_it_stands = domain is None and max_blocks is None and certify is not False
    if (
        described.is_linear_grid
        and is_as_it_stands
        and not (log or described.args or np.any(integer))
    ):
        return CellCover(grid_of(density.values, density.grid)), None
    cover, obstacle = _found(described, _domain(described, domain), certify, points, max_blocks)
    if cover.doubt:
        warn_uncertified(f"this density is not certified, because {cover.doubt}")
    elif obstacle and certify is None:
        warn_uncertified(
            f"this density was probed, not proved, because {obstacle}. Probing can miss a narrow "
            "peak. For a proof, write it with NumPy, math and scipy.special functions; or name its "
            "peaks in points=, and pass certify=False to silence this warning"
        )
    return cover, names_of(density, len(cover.domain), described.called_as)


def quiet_cover(density: Any, domain: Any) -> FoundCover:
    described = describe(density, False, ())
    return _found_boxes(described, _domain(described, domain), None)


def boxes_for(cover: GivenCover | Builtin) -> FoundCover:
    """Blocks that were laid by hand say nothing of where the density is rough."""
    density = cover.density
    if isinstance(cover, Builtin):
        return quiet_cover(density, cover.domain)
    if not all(isinstance(block, Shape) for block in cover.blocks):
        raise ValueError(
            "this Sampler has blocks of your own class, which may measure something other than "
            "length or volume, so its density cannot be normalised, summed or cut short. If they "
            "do measure that, build a Sampler without blocks=; for whole numbers, pass "
            "integer=True too"
        )
    if isinstance(density, Formula):
        whole = (False,) * len(cover.domain)
        return proved_cover(density.graph, density.log, as_ends(cover.domain), None, whole)
    assert isinstance(density, Function)
    return probed_again(density, cover.domain, cover.typical_points(HINTS))


def probed_again(function: Function, domain: Array, hints: Array) -> FoundCover:
    described = describe(function.function, function.log, function.args)
    hints = np.vstack([function.hints[domains.contains(domain, function.hints)], hints])
    # A copy, since probing changes how a function is called, and so might change the draws.
    again = copy.copy(function)
    again.examples = domains.first_points(domain, function.whole, domains.EXAMPLES)
    return probed_boxes([again], described, domain, hints, None)


def function_for(
    density: Any, log: bool, args: tuple[Any, ...], domain: Array, whole: Any
) -> Function:
    """The way to call `density` that gives logs, or not, as when its cover was found."""
    described = describe(density, GIVES_LOGS.get(getattr(density, "__name__", ""), log), args)
    described.integer = whole
    functions = _functions(described, domains.first_points(domain, whole, domains.EXAMPLES))
    return next((function for function in functions if function.log == log), functions[0])


def _domain(described: Described, domain: Any) -> Array:
    support, ndim, integer = described.support, described.ndim, described.integer
    if domain is None:
        if support is not None:
            return domains.parse(support if described.period is None else described.period, integer)
        ndim = ndim or (np.size(integer) if np.ndim(integer) else 0)
        ndim = ndim or count_axes(described.functions[0][0], described.args)
        domains.check_dimensions(ndim)
        return domains.whole_space(ndim)
    ends = domains.parse(domain, integer)
    if (ndim := ndim or (len(ends) if support is None else len(support))) != len(ends):
        raise DensityError(
            f"the density has dimension {ndim}, but the domain has dimension {len(ends)}"
        )
    if support is not None and hasattr(described.owner, "support"):
        own = domains.parse(support, integer)
        ends = np.column_stack([np.maximum(ends, own)[:, 0], np.minimum(ends, own)[:, 1]])
        if (ends[:, 0] >= ends[:, 1]).any():
            raise DensityError(
                f"the density is zero on this domain; its support is {domains.as_tuples(support)}"
            )
    return ends


def _functions(described: Described, examples: Array) -> list[Function]:
    """The object's working methods. A base class may have a `logpdf` that only raises."""
    functions: list[Function] = []
    whole = domains.whole_axes(described.integer, examples.shape[1])
    for i, (call, log) in enumerate(described.functions, 1):
        try:
            functions.append(Function(call, described.args, log, examples, described.form, whole))
        except NotImplementedError:
            if i == len(described.functions) and not functions:
                raise
    described.called_as = functions[0].form
    return functions


def _found(
    described: Described,
    domain: Array,
    certify: bool | None,
    points: ArrayLike | None,
    max_blocks: int | None,
    *,
    only_boxes: bool = False,
) -> tuple[Proved, str | None]:
    """The cover, and what stopped its proof if anything did."""
    hints = _hints(points, domain)
    whole = domains.whole_axes(described.integer, len(domain))
    functions = _functions(described, domains.first_points(domain, whole, domains.EXAMPLES))
    obstacle = "certify=False asked for it" if certify is False else None
    is_loose, proofs = False, dict[Function, Proof]()

    def proved(function: Function) -> Proved:
        proofs[function] = Proof(function, domain, hints)
        can_probe = not certify and len(domain) <= domains.MOST_IN_BLOCKS
        with allowance(LONG_TAPE_STEPS if can_probe else np.inf, for_long_tapes=True):
            return proofs[function].cover(max_blocks, only_boxes=only_boxes)

    ways: list[Callable[[], Proved]] = [partial(proved, function) for function in functions]
    if is_listed := whole.all() and len(domain) <= domains.MOST_IN_BLOCKS and can_list(domain):
        ways.append(partial(_listed, functions[0], domain, max_blocks))
    for way in [] if obstacle else ways:
        try:
            cover = way()
        except NoProofError as error:
            obstacle, is_loose = str(error), isinstance(error, LowAdoptionError)
            if is_loose and certify:
                raise DensityError(obstacle) from None
            continue
        if cover.doubt and is_listed and way is not ways[-1]:
            continue
        if cover.doubt and certify:
            raise DensityError(f"this density cannot be proved, because {cover.doubt}")
        return cover, None
    if len(domain) > domains.MOST_IN_BLOCKS:
        raise DensityError(
            f"a density of {len(domain)} dimensions cannot be probed, and this one has no proof, "
            f"because {obstacle}. Once its normal axes are integrated out, it must come apart into "
            f"parts of at most {domains.MOST_IN_BLOCKS} axes. Fix some axes, or use MCMC"
        )
    if certify:
        raise DensityError(
            f"this density cannot be proved, because {obstacle}. Write it with NumPy, math and "
            "scipy.special functions, or pass certify=False to probe it"
        )
    for function in functions:
        function.hints = hints
    job = functions, described, domain, hints, max_blocks
    try:
        if only_boxes:
            return probed_boxes(*job), obstacle
        proof = proofs.get(functions[0])
        return probed_cover(*job, proof.formula if proof and proof.is_trusted else None), obstacle
    except DensityError as error:
        if not (is_loose or isinstance(error, NoProofError)):
            raise
        raise DensityError(
            f"no cover was found for this density: {error}. It was probed because {obstacle}"
        ) from None


def _found_boxes(described: Described, domain: Array, points: ArrayLike | None) -> FoundCover:
    cover = _found(described, domain, None, points, None, only_boxes=True)[0]
    assert isinstance(cover, FoundCover)
    return cover


def _listed(function: Function, domain: Array, max_blocks: int | None) -> FoundCover:
    """A function of few enough whole numbers is called at each, and its table is the formula."""
    logs, pool = listed_logs(function, domain), Pool()
    indices = [pool.variable(i, is_whole=True) - low for i, (low, _) in enumerate(domain)]
    graph = pack(entry_of(logs, indices))
    return proved_cover(graph, True, as_ends(domain), max_blocks, (True,) * len(domain))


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

    if len(ends) > domains.MOST_IN_BLOCKS:
        raise DensityError(
            f"the blocks have {len(ends)} dimensions, and your own may have at most "
            f"{domains.MOST_IN_BLOCKS}. Drop blocks=, to have the formula taken apart"
        )

    found = None
    density: Density
    if examples:  # the measure may not be Lebesgue's, so only these points are known to be valid
        density = _functions(described, np.vstack(examples))[0]
    else:
        try:
            found = _found_boxes(described, ends, points)
        except DensityError:
            # Such as x ** -0.5 with no domain, which can only be meant where the blocks are.
            corners = np.array([bounds_of(block) for block in ours])
            hull = np.column_stack([corners[..., 0].min(axis=0), corners[..., 1].max(axis=0)])
            if domain is None and not np.array_equal(hull, ends):
                return _given(described, hull, blocks, points)
            if (hull[:, 0] > ends[:, 0]).any() or (hull[:, 1] < ends[:, 1]).any():
                raise  # the part of the domain that no block reaches could not be checked
        density = (
            found.density
            if found
            else _functions(described, domains.ordinary_points(ends, domains.EXAMPLES))[0]
        )
    cover = GivenCover(density, ends, blocks, found.log_mass if found else None)
    audit(cover, found)
    cover.check_adoption()
    return cover
