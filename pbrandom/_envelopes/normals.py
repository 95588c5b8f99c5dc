"""A mixture of normals, which is its own envelope: only the domain rejects a trial.

A trial picks a component by its weight, and is then `mean + root @ z` for standard normals z.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._cover.boxes import log_sum
from .._density.intake.domain import contains
from .._drawing.found import LEAST_ADOPTION, STUCK
from .._native import Array, Stream, stuck
from .._native.normals import MOST_AXES as MOST_AXES
from .._native.normals import NormalsView
from .._progress import DRAWS, advance
from .._quiet import quiet
from .._util.caching import cached_property
from .envelope import Envelope, Needs, Picker, Trials, Weight, require

KINDS = np.dtype(np.float64), np.dtype(np.float32)
# These protect the law.
REACH = 40  # a standard normal passes this with a chance under the least double
TAIL_ERROR = 1e-12  # relative: of a distance in deviations, and of SciPy's ndtr, with room to spare
UNDERFLOW = 1e-300  # a chance under this may have lost its digits
RUN_WORK = 1 << 22  # tunes speed: values and products in one call to C


@dataclass(frozen=True)
class Normals(Envelope):
    log_weights: Array  # (k,), of each component's whole mass, before it is cut to the domain
    means: Array  # (k, d)
    roots: Array  # (k, d, d)
    domain: Array  # (d, 2); an end may be infinite, and a finite one is inside

    @quiet
    def __post_init__(self) -> None:
        fields = self.log_weights, self.means, self.roots, self.domain
        are_doubles = all(isinstance(a, np.ndarray) and a.dtype == np.float64 for a in fields)
        require(are_doubles and self.means.ndim == 2, "its normals are not arrays of doubles")
        k, d = self.means.shape
        shapes = [(k,), (k, d), (k, d, d), (d, 2)]
        require([a.shape for a in fields] == shapes, "its normals' shapes do not agree")
        require(k >= 1 and 1 <= d <= MOST_AXES, "it has no normals, or too few or too many axes")
        require(np.isfinite(self.log_weights).all(), "a normal's weight is not finite")
        furthest = np.abs(self.means) + REACH * np.abs(self._roots).sum(axis=2)
        require(np.isfinite(furthest).all(), "a normal is not within the doubles")
        require((self.domain[:, 0] < self.domain[:, 1]).all(), "its normals' domain is empty")

    @property
    def ndim(self) -> int:
        return len(self.domain)

    @cached_property
    def _roots(self) -> Array:
        """Only one if all are the same, as in a kernel estimate."""
        is_shared = not self.roots.strides[0] or (self.roots == self.roots[0]).all()
        return self.roots[:1] if is_shared else self.roots

    @cached_property
    def _is_diagonal(self) -> bool:
        diagonals = self._roots.diagonal(axis1=1, axis2=2)
        return bool(np.count_nonzero(self._roots) == np.count_nonzero(diagonals))

    @cached_property
    def needs(self) -> Needs:
        work = self.ndim if self._is_diagonal else self.ndim**2
        return Needs(int(len(self.means) > 1), self.ndim, work)

    @cached_property
    @quiet
    def weight(self) -> Weight:
        """The rounding of the logs' last sum is left to the cover, as for any envelope."""
        volume, is_cut = log_sum(self.log_weights), np.isfinite(self.domain).any(axis=1)
        if not is_cut.any():
            return Weight(volume, volume, volume)
        deviations = np.hypot.reduce(self._roots[:, is_cut], axis=2, initial=0.0)
        low, high = ((end - self.means[:, is_cut]) / deviations for end in self.domain[is_cut].T)
        # 0 / 0 is a point on an end, and so inside.
        low, high = np.where(np.isnan(low), -np.inf, low), np.where(np.isnan(high), np.inf, high)
        least, most = _chances_between(low, high)
        if self._is_diagonal:  # the axes are independent
            logs = np.log(least).sum(axis=1), np.log(most).sum(axis=1)
        else:  # the tightest axis's chance, less at worst all that the others cut off
            others = (1 - np.sort(least)[:, 1:]).sum(axis=1)
            logs = np.log((least.min(axis=1) - others).clip(0)), np.log(most.min(axis=1))
        lower, upper = (log_sum(self.log_weights + log) for log in logs)
        return Weight(volume, lower, min(upper, volume))

    @cached_property
    def _pick(self) -> Picker:
        return Picker(self.log_weights)

    def propose(self, uniforms: Array, normals: Array) -> Trials:
        picks = self._pick(uniforms[:, 0]) if self.needs.uniforms else [0]
        owners = picks if len(self._roots) > 1 else [0]
        if self._is_diagonal:
            offsets = self._roots.diagonal(axis1=1, axis2=2)[owners] * normals
        else:
            offsets = self._roots[owners, :, 0] * normals[:, :1]
            for axis in range(1, self.ndim):
                offsets += self._roots[owners, :, axis] * normals[:, axis, None]
        points = self.means[picks] + offsets
        return points, contains(self.domain, points).astype(float)

    @cached_property
    @quiet
    def _view(self) -> NormalsView:
        weights = np.exp(self.log_weights - self.log_weights.max())
        return NormalsView(weights / math.fsum(weights), self.means, self._roots, self.domain)

    def fill(self, stream: Stream, out: NDArray[Any]) -> int:
        """Fill `out`, a draw to a row, and count the trials. The stream is not `propose`'s."""
        if out.dtype not in KINDS or not (out.flags.c_contiguous and out.flags.aligned):
            raise ValueError("out must be float64 or float32, aligned and C-contiguous")
        out, run = out.reshape(len(out), self.ndim), RUN_WORK // self.needs.work
        done = trials = failures = 0
        while done < len(out):
            made, kept = stream.draw_normals(self._view, out[done:], run)
            done, trials, failures = done + kept, trials + made, 0 if kept else failures + made
            advance(DRAWS, kept)
            if failures and failures * self._least_adoption > STUCK:
                raise stuck()
        return trials

    @property
    def _least_adoption(self) -> float:
        return max(math.exp(self.weight.least - self.weight.volume), LEAST_ADOPTION)


def _chances_between(low: Array, high: Array) -> tuple[Array, Array]:
    """Bounds on the chance that a standard normal lies between two rounded ends."""
    from scipy.special import ndtr

    # Mirrored into the left tail, where ndtr keeps its digits.
    is_right = low > -high
    low, high = np.where(is_right, -high, low), np.where(is_right, -low, high)

    def below(z: Array, side: int) -> Array:
        moved = z * (1 + side * TAIL_ERROR * np.sign(z))
        return ndtr(moved) * (1 + side * TAIL_ERROR) + side * UNDERFLOW

    least, most = below(high, -1) - below(low, 1), below(high, 1) - below(low, -1)
    return least.clip(0, 1), most.clip(0, 1)
