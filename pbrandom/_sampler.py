"""A density and its cover, ready to draw."""

from __future__ import annotations

import os
from collections.abc import Iterable, Sequence
from functools import cache
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ._arguments import Size
from ._distribution import Distribution
from ._drawing.builtin import builtin_cover
from ._drawing.target import with_cover
from ._generator import as_cover, scipy_rng
from ._progress import EVALUATIONS, Meter
from ._quiet import quiet
from ._signatures import rvs, typed_as
from ._util.units import without_units

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from ._density.tabulated import Tabulated
    from ._shapes import Block


class Sampler(Distribution):
    """A density and the blocks that cover it, ready to draw from.

    Parameters
    ----------
    density : callable, or an object with `pdf`, `logpdf`, `pmf` or `logpmf`
        Need not be normalised. It takes one argument for each axis, or one vector.
    domain : (low, high), or one such pair for each axis
        Ends may be infinite or None. The default is the object's support, or else all of space.
    log : bool
        The callable returns the logarithm of the density.
    integer : bool, or one for each axis
        Such an axis holds the whole numbers between its ends, both included, and the density gets
        them as ints. An object with a `pmf` needs no flag.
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
        The most blocks to find, up to 1,000,000. More give a higher adoption rate. Up to 10-D it
        asks for flat boxes, in place of a shaped cover.
    progress : bool or None
        Whether set-up and draws show a progress bar. None shows one after two seconds, on a
        terminal or in a notebook.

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
        integer: bool | Sequence[bool] = False,
        args: Iterable[Any] = (),
        blocks: Iterable[Block] | None = None,
        certify: bool | None = None,
        points: ArrayLike | None = None,
        max_blocks: int | None = None,
        progress: bool | None = None,
    ) -> None:
        from ._building import build_cover

        if progress not in (None, True, False):
            raise ValueError(f"progress must be True, False or None, not {progress!r}")
        progress = None if progress is None else bool(progress)
        points = without_units(points, "points")
        with Meter(progress, EVALUATIONS):
            cover, names = build_cover(
                density, domain, log, integer, args, blocks, certify, points, max_blocks
            )
        super().__init__(cover, progress, names)

    @classmethod
    @quiet
    def from_weights(cls, weights: ArrayLike) -> Self:
        """Draw indices into an array, each in proportion to its weight.

        Parameters
        ----------
        weights : array
            Finite and not negative, with any sum, and at most 2**27 cells. A masked cell is zero.
            It is copied. A draw is an int64, or a row of one for each axis.

        Raises
        ------
        DensityError
            If a cell is NaN, negative or infinite, or all are zero. The message names the cell.

        Examples
        --------
        >>> pbrandom.Sampler.from_weights([[0, 0], [3, 0]]).rvs(2).tolist()
        [[1, 0], [1, 0]]
        """
        from ._density.intake.arrays import weights_of

        return cls._from_array(weights_of(weights))

    @classmethod
    @quiet
    def from_histogram(cls, counts: Any, edges: Any = None, *, density: bool = False) -> Self:
        """Draw points that are uniform within the bins of a histogram, or the pixels of an image.

        What `numpy.histogram`, `histogram2d` or `histogramdd` returns may be passed whole.

        Parameters
        ----------
        counts : array
            As the weights of `from_weights`. Coordinate k of a draw runs along its axis k.
        edges : array, or one for each axis
            One more than the bins, ascending or descending. The default is 0, 1, 2 and so on.
        density : bool
            `counts` holds heights, so a bin's mass is that times its size.

        Raises
        ------
        DensityError
            As `from_weights` does, or if edges do not fit. The message names the axis.

        Examples
        --------
        >>> sampler = pbrandom.Sampler.from_histogram(*np.histogram([1, 2, 2, 7], bins=3))
        >>> sampler.domain, len(sampler.blocks)
        ((1.0, 7.0), 2)
        """
        from ._density.intake.arrays import histogram_of

        return cls._from_array(histogram_of(counts, edges, bool(density)))

    @classmethod
    @quiet
    def from_grid(cls, values: ArrayLike, axes: Any = None) -> Self:
        """Draw from the multilinear interpolant of a density's values at the nodes of a grid.

        Parameters
        ----------
        values : array
            As the weights of `from_weights`. ``values[i, j]`` is at ``(axes[0][i], axes[1][j])``.
        axes : array, or one for each axis
            Two or more nodes, ascending or descending. The default is 0, 1, 2 and so on.

        Raises
        ------
        DensityError
            As `from_weights` does, or if axes do not fit. The message names the axis.

        Examples
        --------
        >>> float(pbrandom.Sampler.from_grid([0, 2, 0], [0, 1, 5]).density(3))
        1.0
        """
        from ._density.intake.arrays import grid_of

        return cls._from_array(grid_of(values, axes))

    @classmethod
    def _from_array(cls, density: Tabulated) -> Self:
        from ._drawing.cells import CellCover

        return with_cover(cls, CellCover(density))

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
    def names(self) -> tuple[str, ...] | None:
        """The axes' names, if the density is a function with a parameter for each; else None."""
        return self._names

    @property
    def domain(self) -> tuple[Any, ...]:
        """``(low, high)`` in 1-D, and a tuple of such pairs above."""
        from ._density.intake.domain import as_tuples

        return as_tuples(self._cover.domain, self._cover.whole)

    @property
    def density(self) -> Any:
        """The density (its log, if given so) as a function of one array for each axis."""
        return self._cover.density

    @property
    @quiet
    def blocks(self) -> Sequence[Block]:
        """The cover. A found block is a `Box` from zero up to the density's upper bound.

        An array has a block for each cell with mass: all that lies under the density there.
        A shaped cover, as most above 3-D are, is one block whose `sample` gives whole trials.
        """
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

    @typed_as(rvs)
    def rvs(self, size: Size = None, random_state: Any = None) -> Any:
        """Draw, in SciPy's convention.

        Parameters
        ----------
        size : int or tuple of ints, optional
        random_state : None, int, Generator or RandomState
            None uses the generator that `numpy.random.seed` seeds, as in SciPy. Anything else is
            passed to `default_rng`.
        """
        return scipy_rng(random_state).pattern_block(self, size)

    @quiet
    def plot(self, ax: Axes | None = None) -> Axes:
        """Show the blocks and some draws; above 2-D, a corner plot. Needs the ``plot`` extra.

        A positive axis with a long tail, such as a power law's, is logarithmic.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw. It is returned; the default is a new figure's.
        """
        from ._plot import plot

        return plot(self._cover, self.rvs, self._names, ax)

    @quiet
    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the cover, and the formula or array, to a .npz file at exactly `path`, atomically.

        Raises
        ------
        ValueError
            For a Sampler with your own blocks, or one that would not load. Nothing is written.
        OSError
            If `path` is read-only, or is a folder, a pipe or a device. It is left as it was.
        """
        from ._saving import archive, covers

        archive.write(path, covers.to_bytes(self._cover, self._names))

    @quiet
    def __reduce__(self) -> tuple[Any, ...]:
        from ._cover.given.blocks import GivenCover
        from ._saving import covers

        if isinstance(self._cover, GivenCover):
            return restore_given, covers.parts_of_given(self._cover, self._names)
        return restore, covers.parts_of(self._cover, self._names)


@quiet
def restore(*parts: Any) -> Sampler:
    """Pickles name this."""
    from ._saving import covers

    return with_cover(Sampler, *covers.from_parts(*parts))


@quiet
def restore_given(*parts: Any) -> Sampler:
    """Pickles name this."""
    from ._saving import covers

    return with_cover(Sampler, *covers.given_from_parts(*parts))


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
        If the file is cut, altered, of another kind, or of a newer version.
    CoverError
        If `density` is not the one that was saved.
    """
    from ._saving import covers

    return with_cover(Sampler, *covers.load(path, density))


@cache
def builtin(name: str) -> Sampler:
    """A ready `Sampler` whose draws are made wholly in C, and are the same in every release.

    Parameters
    ----------
    name : {"normal", "exponential", "singular_beta", "gaussian_mixture_2d"}
        The last two are the paper's examples, with the paper's blocks.
    """
    return with_cover(Sampler, builtin_cover(name))


def as_sampler(target: Any) -> Sampler:
    return target if isinstance(target, Sampler) else with_cover(Sampler, as_cover(target))
