"""What probing has to work with."""

from dataclasses import dataclass

from ..._density.function import Function
from ..._errors import DensityError, at
from ..._native import Array


@dataclass(frozen=True)
class Job:
    function: Function
    domain: Array
    hints: Array  # the user's `points`
    landmarks: Array  # where the object says that its mass is
    is_family: bool  # one of SciPy's named laws
    evaluations: int  # to spend in 1-D
    max_blocks: int | None

    def found_nothing(self) -> DensityError:
        return DensityError(
            f"the density is zero at every point probed, such as {at(self.function.examples[0])}. "
            "If its mass is in a small place, name it in points= or narrow the domain; if it "
            "underflows, pass its logarithm with log=True"
        )
