"""What probing has to work with, and the errors that a line and space share."""

from dataclasses import dataclass

from numpy.typing import ArrayLike

from ..._density.function import Function
from ..._errors import DensityError, NoProofError, at, cannot_tell, try_logarithm
from ..._native import Array
from .effort import Effort


@dataclass(frozen=True)
class Job:
    function: Function
    domain: Array
    hints: Array  # the user's `points`
    landmarks: Array  # where the object says that its mass is
    is_family: bool  # one of SciPy's named laws
    effort: Effort
    max_blocks: int | None

    def found_nothing(self) -> DensityError:
        return DensityError(
            f"the density is zero at every point probed, such as {at(self.function.examples[0])}. "
            "If its mass is in a small place, name it in points= or narrow the domain"
            + try_logarithm("underflows", log=self.function.log)
        )


def overflows(point: ArrayLike, *, log: bool) -> DensityError:
    return cannot_tell(
        f"it is infinite, or overflows, at {at(point)}. Check for a missing minus sign"
        + try_logarithm("is merely large", log=log)
    )


def contradicted(point: ArrayLike) -> NoProofError:
    return NoProofError(
        f"new points keep contradicting the probed bounds, as near {at(point)}. It may be too "
        "rough, or not integrable. Narrow the domain, or write it so that it can be traced"
    )
