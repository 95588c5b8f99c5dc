"""Blocks for a piece that cannot be taken apart: flat boxes, sloped ones, or both.

Sloped boxes can cover all of a domain on which the density is nearly concave. Otherwise they cover
a *core* about each mode, and flat boxes cover the rest, with its tails, its poles and any mode that
the search missed. The search only chooses coordinates and cores; no bound depends on it.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from .._cover.fitting.modes import Mode, modes_of
from .._cover.fitting.runaways import runaway
from .._cover.proving.attempt import Proposal
from .._cover.proving.faults import check_for_faults
from .._cover.proving.holes import OVERRATED, Hole
from .._cover.proving.proved import as_ends, best_proof, proposal
from .._cover.sloping.refining import sloped_cover
from .._density.bounding.program import Program
from .._density.formula import Formula, formula_on, near_formula
from .._density.graph import Node, pack
from .._density.intake.domain import ordinary_points
from .._density.rewriting.collapsing import collapsed
from .._envelopes.cover import adoption_of
from .._envelopes.envelope import Envelope
from .._envelopes.flat import Flat
from .._envelopes.frames import BINDING, Frame
from .._envelopes.hats import Parts
from .._envelopes.joined import Stack
from .._errors import NoProofError, SpentError
from .._native import Array
from .._util.caching import cached_property
from .._verify.verdicts import Verified, verify_flat, verify_sloped
from .concavity import by_concavity
from .terms import Piece

# These protect the law.
COARSEST = 1e-9  # of the mass, that a uniform's 52 bits may misplace among whole numbers
FAR_STEPS = 1e6, 1e100  # along a ray, between which it must not fall

# These tune speed.
STARTS = 256
SEARCH_WORK, FEWEST_EVALUATIONS, MOST_EVALUATIONS = 1e9, 4000, 40_000
CORE = 7.0  # deviations either side of a mode
NEAREST = 1 / 8  # of a mode's distance from an end of the domain, unless that binds it
MOST_CORES, SLIGHT_MODE = 6, np.log(1e-3)


class Plan(NamedTuple):
    envelope: Envelope
    adoption: float  # an estimate
    doubt: str | None = None  # as a FoundCover's
    verified: Verified | None = None  # unless there is a doubt

    def checked(self, verify: Callable[[], Verified]) -> "Plan":
        """Return the plan with the verifier's verdict. One with a doubt claims nothing."""
        return self if self.doubt else self._replace(verified=verify())


def rated(envelope: Envelope, doubt: str | None = None) -> Plan:
    return Plan(envelope, adoption_of(envelope, (1024, 8192), 0.1)[0], doubt)


class Blocks:
    def __init__(self, piece: Piece, hints: Array, *, is_ours: bool) -> None:
        """`is_ours` says that it came of integrating other axes out."""
        self._is_ours = is_ours and len(piece.axes) > 1
        self._piece, self._hints, self._domain = piece, hints[:, list(piece.axes)], piece.domain

    def _proved(self, holes: tuple[Hole, ...] = ()) -> Proposal:
        ends, whole = as_ends(self._domain), self._piece.whole
        prove = partial(proposal, log=True, ends=ends, max_blocks=None, whole=whole, holes=holes)
        if self._is_ours or holes:  # these are too long to try again, row by row
            return prove(self.formula.graph, is_ours=self._is_ours)
        return best_proof(self._piece.graph(), self._domain, prove)

    def flat(self) -> Plan:
        cover, certificate = self._proved()
        widths = ((cover.boxes.high - cover.boxes.low) * cover.whole).max(axis=1)
        if np.exp(cover.boxes.log_volumes - cover.log_volume) @ widths * 2.0**-52 > COARSEST:
            raise NoProofError("its whole numbers are too widely spread to draw beside other axes")
        plan = Plan(Flat.of(cover), cover.adoption_rate, cover.doubt)
        return plan.checked(
            partial(verify_flat, self._piece, plan.envelope, cover.boxes.estimated, certificate)
        )

    def _local(self, piece: Piece) -> Node:
        return collapsed(self._piece.local(piece.as_node()), *self._domain.T)

    @cached_property
    def formula(self) -> Formula:
        return near_formula(self._domain, pack(self._local(self._piece)))

    @cached_property
    def _parts(self) -> Parts:
        if not self._is_ours:  # as flat boxes would
            check_for_faults(self.formula.graph, True, self._domain)
        concave, rest = map(self._local, by_concavity(self._piece))
        return Parts(concave, rest, list(map(self._piece.local, self._piece.guards)))

    @property
    def is_concave(self) -> bool:
        return self._parts.rest.value is not None

    @property
    def _search(self) -> tuple[Array, Array, int]:
        """The domain, the starts and the evaluations, for a search of the formula."""
        affordable = SEARCH_WORK / self.formula.program.cost
        count = np.clip(affordable, FEWEST_EVALUATIONS, MOST_EVALUATIONS)
        starts = np.vstack([self._hints, ordinary_points(self._domain, STARTS)])
        return self._domain, starts, int(count)

    @cached_property
    def _modes(self) -> list[Mode]:
        domain, starts, count = self._search
        starts = self._highest_start[None] if self.is_concave else starts  # then there is one mode
        return modes_of(self.formula.log_magnitude, domain, starts, count)

    @property
    def _highest_start(self) -> Array:
        starts = self._search[1]
        return starts[np.fmax(self.formula.log_magnitude(starts), -np.inf).argmax()]  # type: ignore[no-any-return]

    def level_ray(self) -> Array | None:
        """One along which a lower bound on the density does not fall, however far it goes."""
        if (direction := runaway(self.formula.log_magnitude, *self._search)) is None:
            return None
        points = self._highest_start + np.multiply.outer(FAR_STEPS, direction)
        near, far = formula_on(self._domain, self.formula.graph).least_log(points)
        return direction if -np.inf < near - 1 < far else None

    def _sloped(self, mode: Mode, limits: Array) -> Verified:
        try:
            frame = Frame.fitted(mode.centre, mode.covariance, limits)
        except np.linalg.LinAlgError:
            raise NoProofError("its axes are too nearly collinear to fit coordinates to") from None
        return verify_sloped(self._piece, *sloped_cover(self.formula.graph, self._parts, frame))

    def _heaviest(self) -> Mode:
        if not self._modes:
            raise NoProofError("no mode was found to fit coordinates to")
        return self._modes[0]

    def sloped(self) -> Plan | None:
        rest = self._parts.rest
        is_bounded = Program(rest).ranges(*self._domain.T)[rest][1] < np.inf
        has_tails = is_bounded and self._parts.concave.value is None  # for an endless box's roof
        if not (has_tails or np.isfinite(self._domain).all()):
            return None
        verified = self._sloped(self._heaviest(), self._domain)
        return rated(verified.envelope)._replace(verified=verified)

    def cored(self) -> Plan:
        """What lies around the cores goes first, as it is the likelier to have no proof."""
        cores = self._cores()
        holes = tuple(Hole.of(core, mode.log_mass) for mode, core in cores)
        cover, certificate = self._around(holes)
        verified = [self._sloped(mode, core) for mode, core in cores]
        parts = [core.envelope for core in verified]
        masses = [max(x.weight.volume + np.log(rated(x).adoption), x.weight.least) for x in parts]
        if max(hole.log_mass for hole in holes) > max(masses) + OVERRATED:
            if max(masses) == -np.inf:
                raise SpentError("sloped blocks fit it too loosely to find its mass")
            cover, certificate = self._around(
                tuple(x._replace(log_mass=max(masses)) for x in holes)
            )
        if len(cover.boxes):
            parts.append(Flat.of(cover))
        envelope = Stack(tuple(parts)) if len(parts) > 1 else parts[0]
        return rated(envelope, cover.doubt).checked(
            partial(
                verify_flat, self._piece, envelope, cover.boxes.estimated, certificate, verified
            )
        )

    def _around(self, holes: tuple[Hole, ...]) -> Proposal:
        try:
            return self._proved(holes)
        except NoProofError as error:  # with no holes, flat boxes would only have more to do
            raise SpentError(str(error)) from None

    def _cores(self) -> list[tuple[Mode, Array]]:
        """None overlap: those that would are joined, under the heavier's coordinates."""
        least = self._heaviest().log_mass + SLIGHT_MODE
        cores = [(x, self._core(x)) for x in self._modes[:MOST_CORES] if x.log_mass >= least]
        while pairs := [
            (i, j)
            for j, (_, b) in enumerate(cores)
            for i, (_, a) in enumerate(cores[:j])
            if ((a[:, 0] < b[:, 1]) & (b[:, 0] < a[:, 1])).all()
        ]:
            (mode, a), (_, b) = cores[pairs[0][0]], cores.pop(pairs[0][1])
            cores[pairs[0][0]] = mode, np.c_[np.minimum(a, b)[:, 0], np.maximum(a, b)[:, 1]]
        return cores

    def _core(self, mode: Mode) -> Array:
        """It keeps clear of an end of the domain, where bounds often fail, unless mass is there."""
        centre, spreads = mode.centre[:, None], np.sqrt(np.diag(mode.covariance))[:, None]
        rooms = np.abs(self._domain - centre)
        core: Array = centre + [-1, 1] * np.minimum(CORE * spreads, rooms * (1 - NEAREST))
        for axis, side in np.argwhere(rooms < BINDING * spreads):
            face = core.copy()
            face[axis] = np.sort([core[axis, side], self._domain[axis, side]])
            if self.formula.bounds(*face.T[:, None])[1] < np.inf:
                core[axis, side] = self._domain[axis, side]
        return core
