"""A density and its cover, ready to draw."""

from __future__ import annotations

import os
from collections.abc import Iterable, Sequence
from functools import cache
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._arguments import Size
from ._builtin import BUILTINS, Builtin
from ._native import Array, Stream
from ._quiet import quiet

if TYPE_CHECKING:
    from ._shapes import Block


class Cover(Protocol):
    """Built in, found, or given by the user. `Sampler` says what each attribute means."""

    @property
    def density(self) -> Any: ...
    @property
    def domain(self) -> Array: ...
    @property
    def blocks(self) -> Sequence[Block]: ...
    @property
    def volume(self) -> float: ...
    @property
    def log_volume(self) -> float: ...
    @property
    def log_mass(self) -> tuple[float, float]: ...
    @property
    def adoption_rate(self) -> float: ...
    @property
    def certified(self) -> bool: ...
    @property
    def unproved_mass(self) -> float: ...

    def draw(self, rng: np.random.Generator, stream: Stream) -> float:
        """One draw of a 1-D density. It is called bare, so what C leaves must be `quiet`."""

    def fill(self, rng: np.random.Generator, stream: Stream, out: NDArray[Any]) -> int:
        """Fill `out`, a draw to a row, and return the number of trials."""


class Sampler:
    """A density and the blocks that cover it, ready to draw from.

    Parameters
    ----------
    density : callable, or an object with `pdf` or `logpdf`
        Need not be normalised. It takes one argument for each axis, or one vector.
    domain : (low, high), or one such pair for each axis
        Ends may be infinite or None. The default is the object's support, or else all of space.
    log : bool
        The callable returns the logarithm of the density.
    args : tuple
        Passed to the density after the point.
    blocks : list of blocks, optional
        Your own cover; see `pbrandom.blocks`. By default one is found.
    certify : bool or None
        True demands a proved cover. False probes the density, in silence. None tries for a
        proof, and gives an `UncertifiedWarning` if it falls short.
    points : array, optional
        Places that probing must look at, such as narrow peaks. A proof needs none.
    max_blocks : int, optional
        The most blocks to find, up to 1,000,000. More give a higher adoption rate.

    Raises
    ------
    DensityError
        If the density or its domain cannot be sampled. The message says why.
    CoverError
        If `blocks` leave a gap, or overlap.

    Examples
    --------
    >>> sampler = pbrandom.Sampler(lambda x: np.exp(3 * x**2 - x**4))
    >>> sampler.certified, sampler.adoption_rate > 0.99
    (True, True)
    >>> sampler.rvs(5, random_state=1).shape
    (5,)
    """

    __module__ = "pbrandom"

    @quiet
    def __init__(
        self,
        density: Any,
        domain: Any = None,
        *,
        log: bool = False,
        args: Iterable[Any] = (),
        blocks: Iterable[Block] | None = None,
        certify: bool | None = None,
        points: ArrayLike | None = None,
        max_blocks: int | None = None,
    ) -> None:
        from ._building import build_cover

        self._use(build_cover(density, domain, log, args, blocks, certify, points, max_blocks))

    def _use(self, cover: Cover) -> Sampler:
        self._cover, self._ndim = cover, len(cover.domain)
        # A built-in does no arithmetic in NumPy, and its small calls would feel the cost.
        self._fill = cover.fill if isinstance(cover, Builtin) else quiet(cover.fill)
        return self

    @classmethod
    def _of(cls, cover: Cover) -> Sampler:
        return object.__new__(cls)._use(cover)

    def __repr__(self) -> str:
        return (
            f"<pbrandom.Sampler: ndim={self.ndim}, blocks={len(self.blocks)}, "
            f"adoption_rate={self.adoption_rate:.4g}, certified={self.certified}>"
        )

    @property
    def ndim(self) -> int:
        """The number of coordinates in a draw."""
        return self._ndim

    @property
    def domain(self) -> Any:
        """``(low, high)`` in 1-D, and a tuple of such pairs above."""
        from ._density.domain import as_tuples

        return as_tuples(self._cover.domain)

    @property
    def density(self) -> Any:
        """The density (its log, if given so) as a function of one array for each axis."""
        return self._cover.density

    @property
    @quiet
    def blocks(self) -> Sequence[Block]:
        """The cover. A found block is a `Box` from zero up to the density's upper bound."""
        return self._cover.blocks

    @property
    @quiet
    def volume(self) -> float:
        """The blocks' total volume."""
        return self._cover.volume

    @property
    @quiet
    def adoption_rate(self) -> float:
        """The share of trials that give a draw: the mass over the volume. An estimate."""
        return self._cover.adoption_rate

    @property
    @quiet
    def log_mass(self) -> tuple[float, float]:
        """Lower and upper bounds on the log of the density's integral."""
        return self._cover.log_mass

    @property
    @quiet
    def mass(self) -> tuple[float, float]:
        """Lower and upper bounds on the density's integral; see `log_mass` if they overflow."""
        low, high = np.exp(self.log_mass)
        return float(np.nextafter(low, 0)), float(np.nextafter(high, np.inf))

    @property
    @quiet
    def certified(self) -> bool:
        """Whether every bound is proved, and `mass` can be trusted to enclose the integral."""
        return self._cover.certified

    @property
    @quiet
    def unproved_mass(self) -> float:
        """The estimated share of the mass too near a pole, or too far out, for any bound."""
        return self._cover.unproved_mass

    def rvs(self, size: Size = None, random_state: Any = None) -> Any:
        """Draw, in SciPy's convention.

        Parameters
        ----------
        size : int or tuple of ints, optional
        random_state : None, int, Generator or RandomState
            None uses the generator that `numpy.random.seed` seeds, as in SciPy. Anything else is
            passed to `default_rng`.
        """
        from ._generator import default_rng

        if random_state is None or random_state is np.random:
            random_state = np.random.mtrand._rand
        return default_rng(random_state).pattern_block(self, size)

    @quiet
    def plot(self, ax: Any = None) -> Any:
        """Show the blocks and some draws; above 2-D, the marginals. Needs the ``plot`` extra.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw. It is returned; the default is a new figure's.
        """
        from ._plot import plot

        return plot(self, ax)

    @quiet
    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the cover and the traced formula to a .npz file at exactly `path`, atomically.

        Raises
        ------
        ValueError
            For a Sampler with your own blocks. Nothing is written.
        OSError
            If `path` is read-only, or is a folder, a pipe or a device. It is left as it was.
        """
        from . import _archive, _storage

        _archive.write(path, _storage.to_bytes(self._cover))

    @quiet
    def __reduce__(self) -> tuple[Any, ...]:
        from . import _storage

        return _storage.reduce(self._cover)


@quiet
def load(path: str | os.PathLike[str], density: Any = None) -> Sampler:
    """Read a saved `Sampler`. It gives the same draws for a seed, in this and every later release.

    Nothing in the file is unpickled or run.

    Parameters
    ----------
    path : str or path
    density : callable or object, optional
        Needed for a probed Sampler, whose function is not saved. Bind any `args` to it first.

    Raises
    ------
    ValueError
        If the file is cut, altered, of another kind, of a newer version, or over 512 MiB.
    CoverError
        If `density` is not the one that was saved.
    """
    from . import _storage

    return _storage.load(path, density)


@cache
def builtin(name: str) -> Sampler:
    """A ready `Sampler` whose draws are made wholly in C, and are the same in every release.

    Parameters
    ----------
    name : {"normal", "exponential", "singular_beta", "gaussian_mixture_2d"}
        The last two are the paper's examples, with the paper's blocks.
    """
    if name not in BUILTINS:
        raise ValueError(f"no built-in is named {name!r}; choose from {', '.join(BUILTINS)}")
    return Sampler._of(BUILTINS[name])


def as_sampler(target: Any, domain: Any = None, log: bool = False) -> Sampler:
    if not isinstance(target, Sampler | str):
        return Sampler(target, domain, log=log)
    if domain is not None or log:
        raise ValueError("domain and log describe a density; a Sampler or a built-in has its own")
    return builtin(target) if isinstance(target, str) else target
