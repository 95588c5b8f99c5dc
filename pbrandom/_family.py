"""A density whose parameters can differ from draw to draw."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from ._arguments import Size
from ._drawing.target import OpenTarget, with_cover
from ._generator import scipy_rng
from ._quiet import quiet
from ._sampler import Sampler
from ._signatures import rvs_given, typed_as

if TYPE_CHECKING:
    from ._each.roofs import Roofer


class Family(OpenTarget):
    """A 1-D density with parameters, for draws that each have their own values of them.

    The function is traced once, here. Every draw then gets a proved cover of its own, in
    microseconds. Draw with `rvs`, or with `Generator.pattern_block` and its `given`.

    Parameters
    ----------
    density : callable
        ``density(x, *parameters)``, which need not be normalised. It is written for numbers, and
        may branch on any of them. A parameter whose default is a number may be left out.
    domain : (low, high)
        Of x. Ends may be infinite or None. The default is the whole line.
    log : bool
        The callable returns the logarithm of the density.
    integer : bool
        x takes the whole numbers between the domain's ends, both included.

    Raises
    ------
    DensityError
        If the function cannot be traced. The message says why.

    Examples
    --------
    >>> gamma = pbrandom.Family(lambda x, a: x ** (a - 1) * np.exp(-x), (0, None))
    >>> gamma.rvs([0.5, 2, 300], random_state=1).shape
    (3,)
    >>> round(float(gamma(2).cdf(1)), 4)
    0.2642
    """

    __module__ = "pbrandom"
    _source: Roofer

    @quiet
    def __init__(
        self,
        density: Callable[..., Any],
        domain: Any = None,
        *,
        log: bool = False,
        integer: bool = False,
    ) -> None:
        from ._each.calls import family_of

        super().__init__(family_of(density, domain, log, integer))

    def __repr__(self) -> str:
        x, *parameters = self._source.template.names
        return f"<pbrandom.Family: {x} given {', '.join(parameters)}>"

    @property
    def certified(self) -> bool:
        """Always true. Parameters for which there is no proof give an error, and never a draw."""
        return True

    @quiet
    def __call__(self, *parameters: float) -> Sampler:
        """A `Sampler` for these values. It takes milliseconds to make, and then draws fastest."""
        from ._each.calls import checked_values

        roofer, template = self._source, self._source.template
        values = checked_values(roofer, parameters)
        return with_cover(Sampler, template.cover_for(values, *roofer.ends), template.names[:1])

    @typed_as(rvs_given)
    def rvs(self, *parameters: ArrayLike, size: Size = None, random_state: Any = None) -> Any:
        """Draw, in SciPy's convention.

        Parameters
        ----------
        *parameters : array_like
            They broadcast with each other, and with `size`.
        size : int or tuple of ints, optional
        random_state : None, int, Generator or RandomState
            As for `Sampler.rvs`.
        """
        return scipy_rng(random_state).pattern_block(self, size, given=parameters)

    def __reduce__(self) -> tuple[Any, ...]:
        from ._saving import families

        return restore, families.parts_of(self._source.template)


@quiet
def restore(*parts: Any) -> Family:
    """Pickles name this."""
    from ._each.roofs import Roofer
    from ._saving import families

    family = object.__new__(Family)
    OpenTarget.__init__(family, Roofer(families.from_parts(*parts)))
    return family
