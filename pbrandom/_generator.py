"""The NumPy face: `Generator` and `default_rng`."""

from collections.abc import Sequence
from functools import cache
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy import float64
from numpy.typing import ArrayLike, DTypeLike, NDArray

from . import _native as c
from . import _signatures
from ._arguments import (
    ANY,
    NON_NEGATIVE,
    POSITIVE,
    Size,
    draws,
    float_dtype,
    output,
    parameter,
    positive_width,
    shape_of,
    typed_draws,
    weights,
)
from ._choice import weighted_choice
from ._drawing.builtin import builtin_cover
from ._drawing.target import Cover, OpenTarget, Target, cover_of, draws_from
from ._progress import EVALUATIONS, Meter
from ._quiet import quiet
from ._signatures import typed_as
from ._util.units import without_units

# Below this many, NumPy's `random` is done before a call to our C could be.
FEW = 300
_READY = Target, OpenTarget
_NumPy = np.random.Generator
_numpy_random: Any = _NumPy.random
_numpy_choice: Any = _NumPy.choice
_numpy_rng: Any = quiet(np.random.default_rng)  # seeding changes the error state for a moment


class Generator(np.random.Generator):
    """A `numpy.random.Generator` with faster continuous distributions, and `pattern_block`.

    The methods defined here take NumPy's arguments and follow the same distributions, but most
    give other values than NumPy's for a seed. Every other method is inherited.

    Parameters
    ----------
    bit_generator : numpy.random.BitGenerator
        The only source of randomness. Its `state` is a whole checkpoint.
    """

    __module__ = "pbrandom"
    __slots__ = ("__dict__", "__weakref__", "_stream")

    def __init__(self, bit_generator: np.random.BitGenerator) -> None:
        stream = c.Stream(bit_generator)  # first, so that a refusal leaves a Generator as it was
        super().__init__(bit_generator)
        self._stream = stream

    def __str__(self) -> str:
        return "pbrandom." * (type(self) is Generator) + super().__str__()

    def __reduce__(self) -> Any:
        return type(self), (self.bit_generator,), (vars(self),) if vars(self) else None

    def __setstate__(self, state: Any) -> None:
        if isinstance(state, tuple):
            vars(self).update(*state)
        else:
            super().__setstate__(state)

    if TYPE_CHECKING:  # NumPy's own makes children of this class, but does not say so

        def spawn(self, n_children: int) -> list[Self]: ...  # type: ignore[override]

    @typed_as(_signatures.pattern_block)
    def pattern_block(
        self,
        target: Any,
        size: Size = None,
        *,
        given: Any = None,
        low: ArrayLike | None = None,
        high: ArrayLike | None = None,
        domain: Any = None,
        log: bool = False,
        integer: bool | Sequence[bool] = False,
        dtype: DTypeLike | None = None,
        out: NDArray[Any] | None = None,
        return_trials: bool = False,
    ) -> Any:
        """Draw from a density by the pattern block method.

        Parameters
        ----------
        target : str, Sampler, Family or density
            A built-in's name, a `Sampler` or a `Family`. A density is short for a new `Sampler` of
            it; or with `given`, a new `Family`.
        size : int or tuple of ints, optional
            How many draws. None gives one: a number in 1-D, and a point above. Arrays in
            `given`, `low` and `high` broadcast with each other and with it, as in NumPy's methods.
        given : tuple of array_like
            A Family's parameters, for each draw.
        low, high : array_like, optional
            For a 1-D target, the bounds of each draw. Whole numbers may equal them.
        domain, log, integer
            As for `Sampler`, when `target` is a density.
        dtype : None, float64, float32 or int64
            None is int64 if every axis is of whole numbers, and else float64. A float32 draw is
            the double, rounded.
        out : ndarray, optional
            A contiguous array to fill; C-contiguous above 1-D, or with `given` or bounds.
        return_trials : bool
            Return the number of trials too.

        Returns
        -------
        draws : number or ndarray
            Of shape `size` in 1-D, and ``size + (ndim,)`` above.
        trials : int
            Only if `return_trials`.

        Raises
        ------
        DensityError
            If a draw's parameters or bounds leave it no distribution. The message gives its index.

        Examples
        --------
        >>> rng = pbrandom.default_rng(42)
        >>> rng.pattern_block("gaussian_mixture_2d", 1000).shape
        (1000, 2)
        >>> rng.pattern_block("normal", low=[0, 60]) > [0, 60]
        array([ True,  True])
        """
        if not isinstance(target, _READY) or domain is not None or log or integer is not False:
            target = _as_target(target, given, domain, log, integer)
        if low is None and high is None and given is None and isinstance(target, Target):
            return draws_from(target, self, self._stream, size, dtype, out, return_trials)
        arguments = given, low, high
        return _calls().draws(target, self._stream, arguments, size, dtype, out, return_trials)

    @typed_as(_NumPy.random)
    def random(
        self, size: Size = None, dtype: DTypeLike = np.float64, out: NDArray[Any] | None = None
    ) -> Any:
        """Draw from the uniform distribution on [0, 1). The values are NumPy's own."""
        if (
            size < FEW if type(size) is int else size is None and out is None
        ) or not self._stream.makes_uniforms:
            return _numpy_random(self, size, dtype, out)
        if dtype is float64 and out is None:
            return self._stream.new(c.UNIFORM, size, 0.0, 1.0)
        return typed_draws(
            self._stream, c.UNIFORM, size, float_dtype(dtype, "random"), out, 0.0, 1.0
        )

    @typed_as(_NumPy.uniform)
    def uniform(self, low: ArrayLike = 0.0, high: ArrayLike = 1.0, size: Size = None) -> Any:
        """Draw from the uniform distribution on [low, high). The values are NumPy's own."""
        if type(low) is not float or type(high) is not float:
            low, high = without_units(low, "low"), without_units(high, "high")
        if self._stream.makes_uniforms:
            start, end = parameter(low, "low", ANY), parameter(high, "high", ANY)
            if (width := positive_width(start, end)) is not None:
                return draws(self._stream, c.UNIFORM, size, start, width)
        return super().uniform(low, high, size)

    @typed_as(_NumPy.choice)
    def choice(
        self,
        a: Any,
        size: Size = None,
        replace: bool = True,
        p: ArrayLike | None = None,
        axis: int = 0,
        shuffle: bool = True,
    ) -> Any:
        """Draw from the array `a`, or from ``range(a)``. The values are NumPy's own.

        To draw often from the same `p`, `Sampler.from_weights` is faster still.
        """
        if p is not None and size is not None and replace is True and type(shuffle) is bool:
            # NumPy would call a subclass's own `random`, once.
            is_ours = getattr(self.random, "__func__", None) is Generator.random
            if is_ours and (chosen := weighted_choice(self, a, size, p, axis)) is not None:
                return chosen
        return _numpy_choice(self, a, size, replace, p, axis, shuffle)

    @typed_as(_NumPy.standard_normal)
    def standard_normal(
        self, size: Size = None, dtype: DTypeLike = np.float64, out: NDArray[Any] | None = None
    ) -> Any:
        """Draw from the normal distribution with mean 0 and standard deviation 1."""
        if dtype is float64 and out is None:
            return self._stream.new(c.NORMAL, size, 0.0, 1.0)
        dtype = float_dtype(dtype, "standard_normal")
        return typed_draws(self._stream, c.NORMAL, size, dtype, out, 0.0, 1.0)

    @typed_as(_NumPy.normal)
    def normal(self, loc: ArrayLike = 0.0, scale: ArrayLike = 1.0, size: Size = None) -> Any:
        """Draw from the normal distribution with mean `loc` and standard deviation `scale`."""
        loc, scale = parameter(loc, "loc", ANY), parameter(scale, "scale", NON_NEGATIVE)
        return draws(self._stream, c.NORMAL, size, loc, scale)

    @typed_as(_NumPy.standard_exponential)
    def standard_exponential(
        self,
        size: Size = None,
        dtype: DTypeLike = np.float64,
        method: str = "zig",
        out: NDArray[Any] | None = None,
    ) -> Any:
        """Draw from the exponential distribution with mean 1. ``method="inv"`` is NumPy's own."""
        if method != "zig":
            return super().standard_exponential(size, dtype, method, out)  # type: ignore[call-overload]
        if dtype is float64 and out is None:
            return self._stream.new(c.EXPONENTIAL, size, 1.0)
        dtype = float_dtype(dtype, "standard_exponential")
        return typed_draws(self._stream, c.EXPONENTIAL, size, dtype, out, 1.0)

    @typed_as(_NumPy.exponential)
    def exponential(self, scale: ArrayLike = 1.0, size: Size = None) -> Any:
        """Draw from the exponential distribution with mean `scale`."""
        return draws(self._stream, c.EXPONENTIAL, size, parameter(scale, "scale", NON_NEGATIVE))

    @typed_as(_NumPy.lognormal)
    def lognormal(self, mean: ArrayLike = 0.0, sigma: ArrayLike = 1.0, size: Size = None) -> Any:
        """Draw exp(X), for a normal X with this `mean` and standard deviation `sigma`."""
        mean, sigma = parameter(mean, "mean", ANY), parameter(sigma, "sigma", NON_NEGATIVE)
        return draws(self._stream, c.LOGNORMAL, size, mean, sigma)

    @typed_as(_NumPy.rayleigh)
    def rayleigh(self, scale: ArrayLike = 1.0, size: Size = None) -> Any:
        """Draw from the Rayleigh distribution whose mode is `scale`."""
        return draws(self._stream, c.RAYLEIGH, size, parameter(scale, "scale", NON_NEGATIVE))

    @typed_as(_NumPy.standard_gamma)
    def standard_gamma(
        self,
        shape: ArrayLike,
        size: Size = None,
        dtype: DTypeLike = np.float64,
        out: NDArray[Any] | None = None,
    ) -> Any:
        """Draw from the gamma distribution with scale 1."""
        if dtype is float64 and out is None:
            return draws(self._stream, c.GAMMA, size, parameter(shape, "shape", NON_NEGATIVE), 1.0)
        dtype = float_dtype(dtype, "standard_gamma")
        if out is not None:
            output(size, dtype, out, order="C")  # NumPy faults `out` before `shape`
        shape = parameter(shape, "shape", NON_NEGATIVE)
        return typed_draws(self._stream, c.GAMMA, size, dtype, out, shape, 1.0)

    @typed_as(_NumPy.gamma)
    def gamma(self, shape: ArrayLike, scale: ArrayLike = 1.0, size: Size = None) -> Any:
        """Draw from the gamma distribution, whose mean is ``shape * scale``."""
        shape, scale = (
            parameter(shape, "shape", NON_NEGATIVE),
            parameter(scale, "scale", NON_NEGATIVE),
        )
        return draws(self._stream, c.GAMMA, size, shape, scale)

    @typed_as(_NumPy.chisquare)
    def chisquare(self, df: ArrayLike, size: Size = None) -> Any:
        """Draw from the chi-square distribution with `df` degrees of freedom."""
        return draws(self._stream, c.CHISQUARE, size, parameter(df, "df", POSITIVE))

    @typed_as(_NumPy.beta)
    def beta(self, a: ArrayLike, b: ArrayLike, size: Size = None) -> Any:
        """Draw from the beta distribution, whose mean is ``a / (a + b)``."""
        a, b = parameter(a, "a", POSITIVE), parameter(b, "b", POSITIVE)
        return draws(self._stream, c.BETA, size, a, b)

    @typed_as(_NumPy.f)
    def f(self, dfnum: ArrayLike, dfden: ArrayLike, size: Size = None) -> Any:
        """Draw from the F distribution with these degrees of freedom."""
        dfnum, dfden = parameter(dfnum, "dfnum", POSITIVE), parameter(dfden, "dfden", POSITIVE)
        return draws(self._stream, c.F, size, dfnum, dfden)

    @typed_as(_NumPy.standard_t)
    def standard_t(self, df: ArrayLike, size: Size = None) -> Any:
        """Draw from Student's t distribution with `df` degrees of freedom."""
        return draws(self._stream, c.STUDENT_T, size, parameter(df, "df", POSITIVE))

    @typed_as(_NumPy.dirichlet)
    def dirichlet(self, alpha: ArrayLike, size: Size = None) -> Any:
        """Draw points of the simplex, with shape ``size + (len(alpha),)``."""
        alpha = weights(alpha)
        out = np.empty((*shape_of(size), len(alpha)))
        if out.size:
            self._stream.fill_dirichlet(out.reshape(-1, len(alpha)), alpha)
        return out


@cache
def _calls() -> Any:
    from ._each import calls  # only here, which keeps the import quick

    return calls


@cache
def _builtin(name: str) -> Target:
    return Target(builtin_cover(name))


def _as_target(
    target: Any, given: Any, domain: Any, log: bool, integer: Any
) -> Target | OpenTarget:
    if isinstance(target, OpenTarget):
        _check_is_bare(domain, log, integer)
        return target
    if type(target) is str and domain is None and not log and integer is False:
        return _builtin(target)
    if given is None or isinstance(target, Target | str):
        return Target(as_cover(target, domain, log, integer))
    return OpenTarget(_calls().family_of(target, domain, log, integer))


def _check_is_bare(domain: Any, log: bool, integer: Any) -> None:
    if domain is not None or log or (integer is not False and np.any(integer)):
        raise ValueError(
            "domain, log and integer describe a density; a Sampler, a Family or a built-in has its "
            "own. To draw between bounds, pass low= and high="
        )


def as_cover(target: Any, domain: Any = None, log: bool = False, integer: Any = False) -> Cover:
    """The cover for a density, or for the name of a built-in."""
    if not isinstance(target, Target | str):
        from ._building import build_cover  # only here, which keeps the import quick

        with Meter(None, EVALUATIONS):
            return build_cover(target, domain, log, integer, (), None, None, None, None)[0]
    _check_is_bare(domain, log, integer)
    return cover_of(target) if isinstance(target, Target) else builtin_cover(str(target))


def default_rng(seed: Any = None) -> Generator:
    """Make a `Generator`, as `numpy.random.default_rng` does.

    Parameters
    ----------
    seed : None, int, array of ints, SeedSequence, BitGenerator, Generator or RandomState
        One of our Generators is returned as it is. A NumPy Generator shares its BitGenerator.

    Examples
    --------
    >>> pbrandom.default_rng(42).standard_normal(3).shape
    (3,)
    """
    if isinstance(seed, Generator):
        return seed
    if isinstance(seed, np.random.RandomState):  # as NumPy does from 2.2
        return Generator(seed._bit_generator)
    return Generator(_numpy_rng(seed).bit_generator)


def scipy_rng(random_state: Any) -> Generator:
    """As in SciPy, None is the generator that `numpy.random.seed` seeds."""
    is_global = random_state is None or random_state is np.random
    return default_rng(np.random.mtrand._rand if is_global else random_state)
