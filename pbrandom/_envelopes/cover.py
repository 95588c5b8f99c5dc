"""An envelope as a Sampler's cover, and the loop that draws from it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _native
from .._density.bounding.tape import WORK
from .._density.intake.domain import as_tuples
from .._drawing.found import LEAST_ADOPTION, ROUNDING, STUCK, Density
from .._errors import CoverError, at
from .._native import Array, Stream
from .._progress import DRAWS, advance
from .._quiet import quiet
from .._util.caching import cached_property
from .envelope import Envelope, Trials
from .normals import Normals
from .students import Students

ALGEBRA = 1e-5  # protects the law: what rounding may do to the log of a determinant

# These tune speed.
BATCH = 1 << 17  # variates
FEWEST_TRIALS = 1024  # in a batch, so that a product of many parts pays for its calls
FEW_VARIATES = 16  # a trial with more has them laid out by columns, since each part reads its own
BATCH_WORK = 16 * WORK
# The adoption rate gets more trials while its relative error may be this much.
RATE_TRIALS, RATE_ERROR = (1024, 8192, 65_536), 0.02
TYPICAL_TRIALS = 256  # for each point that is wanted, at most


def _batch(envelope: Envelope) -> int:
    uniforms, normals, work = envelope.needs
    return min(max(BATCH // (uniforms + normals + 1), FEWEST_TRIALS), BATCH_WORK // (work + 1) + 1)


def _trials(envelope: Envelope, stream: Stream, n: int) -> tuple[Array, Array, Array]:
    """The points, their chances, and the uniforms that decide them."""
    uniforms, normals, _ = envelope.needs
    variates = stream.variates(n, 1 + uniforms, normals)
    if uniforms + normals > FEW_VARIATES:
        variates = np.asfortranarray(variates)
    points, chances = envelope.propose(variates[:, 1 : 1 + uniforms], variates[:, 1 + uniforms :])
    return points, chances, variates[:, 0]


def rehearsal(envelope: Envelope, n: int) -> Trials:
    """Trials that are the same at every call."""
    stream, step = Stream(np.random.PCG64(0)), _batch(envelope)
    batches = [_trials(envelope, stream, min(step, n - done)) for done in range(0, n, step)]
    points, chances, _ = map(np.concatenate, zip(*batches, strict=True))
    return points, chances


def adoption_of(
    envelope: Envelope, counts: Sequence[int] = RATE_TRIALS, enough: float = RATE_ERROR
) -> tuple[float, float]:
    """An estimate of the adoption rate, and its relative standard error."""
    least = float(np.exp(envelope.weight.least - envelope.weight.volume))
    for n in counts:
        stream, step = Stream(np.random.PCG64(0)), _batch(envelope)
        chances = np.concatenate(
            [_trials(envelope, stream, min(step, n - done))[1] for done in range(0, n, step)]
        )
        rate = min(max(float(chances.mean()), least), 1.0)
        error = min(float(np.sqrt(max(chances.var(), 1 / n) / n)), 1 - least) / max(rate, 1e-300)
        if error < enough:
            break
    return rate, error


@dataclass(frozen=True)
class ShapedCover:
    density: Density
    domain: Array
    envelope: Envelope
    certified: bool = False  # only the verifier sets it
    doubt: str | None = None  # as a FoundCover's

    @property
    def whole(self) -> NDArray[np.bool_]:
        return self.density.whole

    @property
    def log_volume(self) -> float:
        return self.envelope.weight.volume

    @property
    def volume(self) -> float:
        return float(np.exp(self.log_volume))

    @property
    def log_mass(self) -> tuple[float, float]:
        volume, least, most, *_ = self.envelope.weight
        slack = ALGEBRA + ROUNDING * abs(volume)
        return float(least - slack), float(most + slack)

    @cached_property
    def adoption_rate(self) -> float:
        volume, least, most, *_ = self.envelope.weight
        if isinstance(self.envelope, Students):  # its pilot has told, and more calls would be slow
            return float(np.exp([least - volume, most - volume]).mean())
        return adoption_of(self.envelope)[0]

    @property
    def unproved_mass(self) -> float:
        share = float(np.exp(self.envelope.weight.unproved - self.log_volume))
        return share and share / self.adoption_rate

    @property
    def blocks(self) -> Sequence["Shaped"]:
        return (Shaped(self),)

    def typical_points(self, n: int) -> Array:
        """Up to n, spread about as the mass is."""
        count = int(n / max(self.adoption_rate, 1 / TYPICAL_TRIALS))
        points, chances = rehearsal(self.envelope, count)
        rows = np.unique(np.searchsorted(np.cumsum(chances), np.arange(0.5, n) / n * chances.sum()))
        points = points[rows]
        # One that has rounded onto an end of the domain may be on a pole.
        is_inner = (self.domain[:, 0] < points) & (points < self.domain[:, 1])
        return points[(is_inner | self.whole).all(axis=1)]  # type: ignore[no-any-return]

    @quiet
    def draw(self, rng: np.random.Generator, stream: Stream) -> float:
        self.fill(rng, stream, out := np.empty((1, 1)))
        return float(out[0, 0])

    def fill(self, rng: np.random.Generator, stream: Stream, out: NDArray[Any]) -> int:
        """No batch has more trials than draws remain, so no word is taken in vain."""
        out, step = out.reshape(len(out), len(self.domain)), _batch(self.envelope)
        if isinstance(self.envelope, Normals):
            return self.envelope.fill(stream, out)
        done = trials = failures = 0
        while done < len(out):
            made = min(len(out) - done, step)
            points, chances, heights = _trials(self.envelope, stream, made)
            kept = points[heights < chances]
            if not np.isfinite(kept).all():
                raise CoverError(
                    f"a draw left the doubles, at {at(kept[~np.isfinite(kept).all(axis=1)][0])}. "
                    "Narrow the domain, or change variables, as to the logarithm"
                )
            out[done : done + len(kept)] = kept
            done, trials = done + len(kept), trials + made
            failures = 0 if len(kept) else failures + made
            advance(DRAWS, len(kept))
            if failures > STUCK and failures * max(self.adoption_rate, LEAST_ADOPTION) > STUCK:
                raise _native.stuck()
        return trials


class Shaped:
    """The one block of such a cover: the region under the density, and all that it wastes."""

    def __init__(self, cover: ShapedCover) -> None:
        self._cover = cover
        # As a Box has them, for a box that holds it.
        self.domain, self.heights = as_tuples(cover.domain, cover.whole), (0.0, np.inf)

    def __repr__(self) -> str:
        return f"<a shaped block of volume {self.volume:.6g}>"

    @property
    @quiet
    def volume(self) -> float:
        return self._cover.volume

    @quiet
    def sample(self, rng: np.random.Generator, n: int) -> tuple[Array, Array]:
        """`n` trials. A height is the density's, over the trial's chance, times a uniform."""
        cover = self._cover
        points, chances, shares = _trials(cover.envelope, Stream(rng.bit_generator), n)
        heights, is_live = np.full(n, np.finfo(float).max), chances > 0
        logs = cover.density.log_at(points[is_live]) + cover.density.offset
        heights[is_live] = np.exp(logs) * (shares / chances)[is_live]
        return points[:, 0] if len(cover.domain) == 1 else points, heights
