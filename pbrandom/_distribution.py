"""What a Sampler answers as a SciPy distribution does."""

from __future__ import annotations

import math
import warnings
from typing import TYPE_CHECKING, Any, overload

import numpy as np
from numpy.typing import ArrayLike

from ._drawing.target import Target
from ._native import Array
from ._quiet import quiet
from ._signatures import Real

if TYPE_CHECKING:
    from ._answers.law import Law

_CALLER = 4  # frames from a warning to the user's line


class Distribution(Target):
    """The base of `Sampler`."""

    # Worked out on first use. Threads that race get equal ones, so no lock is needed.
    _law: Law | None = None

    @overload
    def pdf(self, x: Real) -> np.float64: ...
    @overload
    def pdf(self, x: ArrayLike) -> Array: ...
    def pdf(self, x: ArrayLike) -> Any:
        """The density, normalised. It is 0 outside the domain.

        In 1-D the normalising constant is as accurate as `cdf`. Above, it is an estimate that
        always lies within `mass`, and a `RuntimeWarning` says if it may be off by over 1e-3.
        On known densities its relative error was under 1e-6 in 2-D, and 3e-4 up to 6-D.

        Parameters
        ----------
        x : array_like
            Above 1-D, the last axis holds the coordinates.

        Raises
        ------
        TypeError
            If every axis is whole; use `pmf`.
        ValueError
            For blocks of your own class, whose measure is unknown.
        """
        return self._density("pdf", x, is_whole=False, log=False)

    @overload
    def logpdf(self, x: Real) -> np.float64: ...
    @overload
    def logpdf(self, x: ArrayLike) -> Array: ...
    def logpdf(self, x: ArrayLike) -> Any:
        """The log of `pdf`. For a traced formula it is finite even where `pdf` underflows."""
        return self._density("logpdf", x, is_whole=False, log=True)

    @overload
    def pmf(self, k: Real) -> np.float64: ...
    @overload
    def pmf(self, k: ArrayLike) -> Array: ...
    def pmf(self, k: ArrayLike) -> Any:
        """The probability of each point, if every axis is whole. Otherwise as `pdf`.

        It is 0 at a point that is not whole.
        """
        return self._density("pmf", k, is_whole=True, log=False)

    @overload
    def logpmf(self, k: Real) -> np.float64: ...
    @overload
    def logpmf(self, k: ArrayLike) -> Array: ...
    def logpmf(self, k: ArrayLike) -> Any:
        """The log of `pmf`."""
        return self._density("logpmf", k, is_whole=True, log=True)

    @overload
    def cdf(self, x: Real) -> np.float64: ...
    @overload
    def cdf(self, x: ArrayLike) -> Array: ...
    def cdf(self, x: ArrayLike) -> Any:
        """The probability of a draw at or below `x`, in 1-D. It never falls as `x` rises.

        This is numerical, not proved. If its error may be over 1e-10, a `RuntimeWarning` says so.
        The first call sums the density, and later calls use that table.

        Examples
        --------
        >>> sampler = pbrandom.Sampler(lambda x: 1 / (1 + x * x))
        >>> sampler.cdf([-1, 0, 1]).round(10)
        array([0.25, 0.5 , 0.75])
        """
        return self._probability("cdf", x, above=False)

    @overload
    def sf(self, x: Real) -> np.float64: ...
    @overload
    def sf(self, x: ArrayLike) -> Array: ...
    def sf(self, x: ArrayLike) -> Any:
        """``1 - cdf(x)``, summed from the right so that a small value keeps its digits."""
        return self._probability("sf", x, above=True)

    @overload
    def ppf(self, q: Real) -> np.float64: ...
    @overload
    def ppf(self, q: ArrayLike) -> Array: ...
    def ppf(self, q: ArrayLike) -> Any:
        """The least point at which `cdf` reaches `q`, in 1-D, as a float.

        It never falls as `q` rises, and never lies in a gap of the density. As in SciPy, 0 and 1
        give the ends of `support` (on whole numbers, 0 gives one less). Any other q gives NaN.
        """
        return self._quantile(q)

    def support(self) -> tuple[float, float]:
        """The two ends of where the density is positive, in 1-D. Whole numbers are ints.

        An end is the domain's, unless the density is found to be zero from some place on.
        """
        self._check_is_line("support")
        line = self._worked_out().line
        assert line
        low, high = (
            int(end) if self._cover.whole[0] and math.isfinite(end) else end for end in line.support
        )
        return low, high

    @quiet
    def _worked_out(self) -> Law:
        from ._answers.law import law_of

        if self._law is None:
            self._law = law_of(self._cover)
        return self._law

    def _trusted(self) -> Law:
        """It warns at every call, so that no call depends on those before it."""
        law = self._worked_out()
        if law.doubt:
            warnings.warn(law.doubt, RuntimeWarning, stacklevel=_CALLER)
        return law

    def _check_is_line(self, name: str) -> None:
        if self._ndim > 1:
            raise TypeError(f"{name} needs a 1-D Sampler, and this one has {self._ndim} axes")

    def _density(self, name: str, x: ArrayLike, *, is_whole: bool, log: bool) -> Any:
        from ._answers.conventions import density

        if is_whole and not self._cover.whole.all():
            raise TypeError(f"{name} needs every axis to be whole; use {name[:-2]}df")
        if not is_whole and self._cover.whole.all():
            raise TypeError(f"this Sampler draws whole numbers; use {name[:-2]}mf, not {name}")
        return density(self._cover, self._trusted(), x, log=log)

    def _probability(self, name: str, x: ArrayLike, *, above: bool) -> Any:
        from ._answers.conventions import probability

        self._check_is_line(name)
        return probability(self._trusted(), x, above=above)

    def _quantile(self, q: ArrayLike) -> Any:
        from ._answers.conventions import quantile

        self._check_is_line("ppf")
        return quantile(self._cover, self._trusted(), q)
