"""Chooses how to cover a formula: take it apart where that is exact, and lay blocks on the rest.

Each *way* gives a proved envelope, or says why it cannot. They are tried from the cheapest, for as
long as the best so far adopts too little to be worth keeping. So the choice decides only speed.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from .._allowance import EACH_NODE, allowance
from .._cover.proving.faults import check_for_faults
from .._cover.proving.proved import COMPILATIONS, Ends
from .._density.formula import compiled_bytes
from .._density.graph import Graph, Pool
from .._density.intake.domain import MOST_IN_BLOCKS
from .._density.rewriting.cancellation import without_cancellation
from .._density.rewriting.sealing import sealed
from .._envelopes.conditional import Conditional, Thinned
from .._envelopes.envelope import Envelope
from .._envelopes.joined import Product, Stack
from .._envelopes.normals import MOST_AXES, Normals
from .._errors import (
    DensityError,
    NoProofError,
    SpentError,
    fault_point,
    is_improper,
    not_integrable,
)
from .._native import Array
from .._util.recent import RecentResults
from .._verify.verdicts import trust_gaussian, verify_mixture, verify_product
from . import gaussian
from .blocks import Blocks, Plan, rated
from .checking import check_normals
from .splitting import count_mixtures, factors_of, mixture_of
from .terms import Facts, Piece, as_bits, piece_of
from .thinning import costly_axes, thinned_by
from .tilting import tilted

# These tune speed. A way is tried while the best adoption rate is under its figure.
EXACT = 0.93  # for the whole density; its factors share the loss
WORTH_SPLITTING, WORTH_SLOPES, WORTH_BOXES = 0.7, 0.5, 0.02
FEW_AXES = 2  # up to here flat boxes are as good as any, but for a long sum over data
SHORT_SUM, LONG_SUM = 1000, 20_000  # operations; past the first, one costly way is enough
MOST_CORED = 6  # axes, past which flat boxes cannot cover what lies around a core
MOST_TERMS, MOST_NORMALS = 64, 2000  # of a mixture
MOST_MIXTURES = 3  # multiplied together, as in a likelihood; their terms multiply too
STEPS = 5e10  # of tapes, in all
MOST_NUMBERS = 25_000_000  # in all the blocks, which keeps the memory under 1 GB
# Short formulas take their time in Python. So there is a budget in covers of a line too.
BUDGET, PLANE_COST, SPACE_COST, SPLIT_COST = 2400, 40, 200, 0.2

Way = Callable[[], Plan | None]


def _planned(
    graph: Graph,
    log: bool,
    ends: Ends,
    whole: tuple[bool, ...],
    labels: tuple[str, ...],
    hints: Ends,
) -> Plan:
    """Flat boxes over the whole are left to the caller, who can draw from them faster."""
    planner = Planner(labels, np.reshape(hints, (-1, len(ends))))
    with allowance(STEPS + COMPILATIONS * EACH_NODE * len(graph)):
        return planner.plan(whole_piece(graph, log, ends, whole), with_boxes=False)


def _bytes_of(plan: Plan) -> int:
    size, pending, seen = 0, [plan.envelope], set()
    while pending:
        if id(part := pending.pop()) not in seen:
            seen.add(id(part))
            fields = vars(part)
            size += sum(x.nbytes for x in fields.values() if isinstance(x, np.ndarray))
            size += compiled_bytes(fields.get("graph", ()))
            pending += [fields["base"]] if "base" in fields else fields.get("parts", ())
    return size + (compiled_bytes(plan.verified.graph) if plan.verified else 0)


planned = RecentResults(_planned, _bytes_of)


def whole_piece(graph: Graph, log: bool, ends: Ends, whole: tuple[bool, ...]) -> Piece:
    root, domain = Pool().unpack(graph), np.array(ends)
    if sealed(root) is root:  # or the last bit of some value matters
        root = without_cancellation(root)
    return piece_of(
        root if log else root.to("log"), Facts(domain, np.array(whole)), tuple(range(len(domain)))
    )


def as_normals(piece: Piece) -> Plan | None:
    """If it is a normal, or a mixture of them, on its domain."""
    if len(piece.axes) > MOST_AXES or piece.guards:
        return None
    parts, bits = [], as_bits(piece.axes)
    for part in mixture_of(piece, MOST_NORMALS) or [piece]:
        if (
            part.guards
            or (part.domain != piece.domain).any()
            or gaussian.chosen_axes(part, 0) != bits
        ):
            return None
        if not (split := gaussian.split_of(part, bits)).is_bare:
            return None
        parts.append(gaussian.as_normals(split))
    if not parts:
        return None
    weights, means, roots = map(
        np.concatenate, zip(*((x.log_weights, x.means, x.roots) for x in parts), strict=True)
    )
    check_normals(piece, normals := Normals(weights, means, roots, piece.domain))
    return _trusted(piece, rated(normals), [])


class Planner:
    def __init__(self, labels: Sequence[str], hints: Array) -> None:
        self._labels, self._hints, self._budget = labels, hints, float(BUDGET)
        self._numbers = 0  # that its blocks hold
        self._depth = 0  # of Gaussian axes that are integrated out
        self._stacks: list[int] = []  # the dimensions of the mixtures of which this is a term
        self._known: dict[Any, Plan] = {}

    def plan(self, piece: Piece, *, with_boxes: bool = True) -> Plan:
        """Raises NoProofError if no way serves, and DensityError if it is improper or NaN."""
        if not np.isfinite(piece.constant):
            raise NoProofError("a term of it is zero, infinite or NaN throughout")
        if not piece.axes:
            if piece.terms or piece.guards:
                raise NoProofError("its constant leaves the doubles")
            return self._product(piece, [])
        key = piece.graph(), piece.domain.tobytes(), piece.whole
        if key not in self._known:
            self._known[key] = self._best(piece, self._ways(piece, with_boxes))
        return self._known[key]

    def _best(self, piece: Piece, ways: Iterator[tuple[Way, float]]) -> Plan:
        best, obstacle, is_spent = None, None, False
        for way, worth in ways:
            if best and not best.doubt and best.adoption >= worth:
                continue
            try:
                plan = way()
            except DensityError as error:
                if is_improper(error) or fault_point(error) is not None:
                    raise
                obstacle = error
                if is_spent := isinstance(error, SpentError):
                    break
                continue
            if plan and (not best or _merit(plan) > _merit(best)):
                best = plan
                if not best.doubt and best.adoption >= worth > 0:  # no later way's figure is higher
                    break
        if best:
            return best
        cause = obstacle or f"its axes {self._named(piece.axes)} are neither normal nor independent"
        raise (SpentError if is_spent else NoProofError)(str(cause))

    def _ways(self, piece: Piece, with_boxes: bool) -> Iterator[tuple[Way, float]]:
        ndim = len(piece.axes)
        exact = EXACT ** (ndim / len(self._labels))
        yield partial(self._normals, piece), exact
        if len(factors := factors_of(piece)) > 1:
            yield partial(self._product, piece, factors), exact
            return
        blocks = Blocks(piece, self._hints, is_ours=self._depth > 0)
        boxes = partial(self._laid, piece, blocks.flat)
        if ndim == 1:
            yield boxes, exact
            return
        yield partial(self._gaussian, piece), exact
        yield partial(self._stack, piece), exact
        if ndim > MOST_IN_BLOCKS:
            return
        if ndim in self._stacks and ndim <= MOST_CORED and not blocks.is_concave:
            return  # one cover of the whole mixture costs less than one of each term
        cost = blocks.formula.program.cost
        is_easy = (ndim <= FEW_AXES and cost < LONG_SUM) or not piece.terms
        if with_boxes and is_easy:
            yield boxes, WORTH_SLOPES
        if not any(piece.whole):
            is_cored = not blocks.is_concave and ndim <= MOST_CORED
            if is_cored:
                yield partial(self._laid, piece, blocks.cored), WORTH_SLOPES
            worth = 0 if is_cored and cost > SHORT_SUM else WORTH_SLOPES
            yield partial(self._laid, piece, blocks.sloped), worth
            yield partial(self._check_falls, piece, blocks), 0
        if with_boxes and not is_easy:
            yield boxes, 0 if cost > SHORT_SUM else WORTH_BOXES

    def _spend(self, cost: float) -> None:
        self._budget -= cost
        if self._budget < 0 or self._numbers > MOST_NUMBERS:
            raise SpentError("it has too many parts that each need blocks of their own")

    def _named(self, axes: Sequence[int]) -> str:
        labels = [self._labels[axis] for axis in axes]
        if len(labels) > MOST_IN_BLOCKS:
            labels[3:-1] = ["..."]
        return labels[0] if len(labels) == 1 else f"({', '.join(labels)})"

    def _laid(self, piece: Piece, way: Way) -> Plan | None:
        self._spend({1: 1, 2: PLANE_COST}.get(len(piece.axes), SPACE_COST))
        is_part = len(piece.axes) < len(self._labels)
        key = f" (x here is {self._named(piece.axes)} alone)" if is_part else ""
        try:
            if (plan := way()) is None:
                return None
        except DensityError as error:
            error.args = (_with_key(str(error), key),)
            raise
        self._numbers += _count_numbers(plan.envelope)
        return plan._replace(doubt=plan.doubt and _with_key(plan.doubt, key))

    def _along(self, direction: dict[int, float], *, is_exact: bool = True) -> DensityError:
        if len(direction) == 1:
            return not_integrable(f"it does not fall along the axis {self._named([*direction])}")
        unit = max(direction.values(), key=abs)
        steps = ", ".join(f"{self._labels[axis]}: {x / unit:.3g}" for axis, x in direction.items())
        error = not_integrable(f"it does not fall along the direction ({steps})")
        if not is_exact:  # as final, since no other way sees past that rounding, but not proved
            error.args = (
                "cannot tell whether the density is integrable: to within the rounding of its "
                f"coefficients, it does not fall along the direction ({steps}). Drop a collinear "
                "predictor, subtract a predictor's mean, or give those axes proper priors",
            )
        return error

    def _check_falls(self, piece: Piece, blocks: Blocks) -> None:
        """A concave log density that does not fall along one ray has no finite integral."""
        ray = blocks.level_ray() if blocks.is_concave and not piece.guards else None
        if ray is not None:
            raise self._along({axis: x for axis, x in zip(piece.axes, ray, strict=True) if x})

    def _normals(self, piece: Piece) -> Plan | None:
        self._spend(SPLIT_COST)
        return as_normals(piece)

    def _product(self, piece: Piece, factors: list[Piece]) -> Plan:
        plans = list(map(self.plan, factors))
        place = {axis: i for i, axis in enumerate(piece.axes)}
        axes = tuple(place[axis] for factor in factors for axis in factor.axes)
        product = Product(tuple(plan.envelope for plan in plans), axes, piece.constant)
        plan = Plan(product, float(np.prod([x.adoption for x in plans])), _first_doubt(plans))
        return plan.checked(partial(verify_product, piece, product, [x.verified for x in plans]))

    def _stack(self, piece: Piece) -> Plan | None:
        if count_mixtures(piece) + len(self._stacks) > MOST_MIXTURES:
            return None
        self._stacks.append(len(piece.axes))
        try:
            plans = [self.plan(part) for part in mixture_of(piece, MOST_TERMS) or ()]
        finally:
            self._stacks.pop()
        if not plans:
            return None
        mixture, parts = Stack(tuple(x.envelope for x in plans)), [x.verified for x in plans]
        return _stacked(mixture, plans).checked(
            partial(verify_mixture, piece, MOST_TERMS, mixture, parts)
        )

    def _gaussian(self, piece: Piece) -> Plan | None:
        """With all set aside that may be; with parabolas for it; or without the costly axes."""
        if not (bits := gaussian.chosen_axes(piece, 0)):
            return None
        barred, splits = [gaussian.unsure_axes(piece)], []

        def with_most() -> Plan:
            plan, split = self._split(piece, bits)
            if isinstance(plan.envelope, Thinned):
                barred.append(costly_axes(split.aside, plan.envelope) & bits or barred[0])
                splits.append((split, plan.envelope.base))
            return plan

        def with_parabolas() -> Plan | None:
            return self._tilted(*splits[0]) if splits else None

        def with_fewer() -> Plan | None:
            fewer = gaussian.chosen_axes(piece, barred[-1])
            left = len(piece.axes) - fewer.bit_count()
            is_worse = left > MOST_CORED and len(piece.axes) <= MOST_IN_BLOCKS  # than sloped boxes
            return None if fewer in (0, bits) or is_worse else self._split(piece, fewer)[0]

        ways = with_most, with_parabolas, with_fewer
        return self._best(piece, ((way, WORTH_SPLITTING) for way in ways))

    def _tilted(self, split: gaussian.Split, base: Envelope) -> Plan | None:
        assert isinstance(base, Conditional)
        if (tilt := tilted(split, base)) is None:
            return None
        try:
            inner, *outer = (
                self._split(x, as_bits(split.axes))[0] for x in (tilt.inner, *tilt.outer)
            )
        except DensityError as error:  # a parabola's fault is not the density's
            raise NoProofError(str(error)) from None
        plans = [rated(thinned_by(tilt.misses, inner.envelope, 0.0), inner.doubt), *outer]
        plan = _stacked(Stack(tuple(x.envelope for x in plans)), plans)
        return _trusted(split.piece, plan, [inner, *outer])

    def _split(self, piece: Piece, bits: int) -> tuple[Plan, gaussian.Split]:
        self._spend(SPLIT_COST)
        is_exact = not bits & gaussian.unsure_axes(piece)
        if not self._depth:  # a NaN in a mean would be in no part that gets blocks
            check_for_faults(piece.graph(), True, piece.domain)
        self._depth += 1
        try:
            split = gaussian.split_of(piece, bits)
            is_exact &= split.is_sure
            base = self.plan(split.rest)
        except gaussian.FlatDirectionError as error:
            if as_bits(error.direction) & gaussian.unsure_axes(piece):
                raise
            raise self._along(error.direction, is_exact=error.is_exact) from None
        except DensityError as error:
            is_final = (is_improper(error) and is_exact) or isinstance(error, SpentError)
            raise error if is_final else NoProofError(str(error)) from None
        finally:
            self._depth -= 1
        envelope = gaussian.as_envelope(split, base.envelope)
        is_thinned = isinstance(envelope, Thinned)
        plan = (
            rated(envelope, base.doubt) if is_thinned else Plan(envelope, base.adoption, base.doubt)
        )
        return _trusted(piece, plan, [base]), split


def _count_numbers(envelope: Envelope) -> int:
    if isinstance(envelope, Stack):
        return sum(map(_count_numbers, envelope.parts))
    return sum(x.size for x in vars(envelope).values() if isinstance(x, np.ndarray))


def _trusted(piece: Piece, plan: Plan, parts: list[Plan]) -> Plan:
    return plan.checked(partial(trust_gaussian, piece, plan.envelope, [x.verified for x in parts]))


def _first_doubt(plans: list[Plan]) -> str | None:
    return next(filter(None, (plan.doubt for plan in plans)), None)


def _stacked(stack: Stack, plans: list[Plan]) -> Plan:
    rate = sum(np.exp(x.envelope.weight.volume - stack.weight.volume) * x.adoption for x in plans)
    return Plan(stack, rate, _first_doubt(plans))


def _merit(plan: Plan) -> tuple[bool, float]:
    return plan.adoption > 0 and not plan.doubt, plan.adoption


def _with_key(message: str, key: str) -> str:
    """After the first sentence, where the places are."""
    first, stop, rest = message.partition(". ")
    return first + key + stop + rest
