"""Traces a Family's function again, with one row's parameters as constants, as a Sampler would."""

from dataclasses import dataclass

import numpy as np

from .._building import build_cover
from .._density.function import Function
from .._density.intake.domain import EXAMPLES, first_points
from .._density.intake.signatures import with_ints
from .._density.tracing.verification import Tracing, traced
from .._drawing.found import FoundCover
from .._errors import DensityError, NoProofError, fault_point, is_improper
from .._native import Array


@dataclass(frozen=True, eq=False)
class Retracer:
    """A function of a point and parameters, with the graph that it first gave on this domain."""

    function: Function
    tracing: Tracing
    domain: Array

    def cover_for(self, values: Array, low: float, high: float) -> FoundCover:
        """Return a proved cover for these parameters, between these bounds."""
        if self._has_changed():
            raise DensityError(
                "these values need the function to be traced again, but something that it reads "
                "has changed since the Family was made. Make the Family again"
            )
        try:
            return self._proved(values, low, high)
        except DensityError:
            raise
        except Exception as error:
            raise DensityError(f"the function raises {error!r}. Give it other values") from error

    def _has_changed(self) -> bool:
        try:
            return traced(self.function, self.domain).graph != self.tracing.graph
        except NoProofError:
            return True

    def _proved(self, values: Array, low: float, high: float) -> FoundCover:
        general, log, whole = self.function.function, self.function.log, self.function.whole
        numbers = tuple(with_ints(values, whole[1:]))

        def density(x: float) -> float:
            return general(x, *numbers)  # type: ignore[no-any-return]

        try:
            cover, _ = build_cover(density, (low, high), log, whole[0], (), None, True, None, None)
        except DensityError as error:
            if fault_point(error) is None and not is_improper(error):
                # A plain NaN is a better reason than that no proof was found.
                examples = first_points(np.array([[low, high + whole[0]]]), whole[:1], EXAMPLES)
                Function(density, (), log, examples, "coordinates", whole[:1]).log_at(examples)
            raise
        assert isinstance(cover, FoundCover)
        return cover
