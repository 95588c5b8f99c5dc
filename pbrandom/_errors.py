"""The exceptions and the warning."""

import warnings
from pathlib import Path
from sys import _getframe
from typing import Any

from numpy import ravel
from numpy.typing import ArrayLike


class DensityError(ValueError):
    """A density or its domain cannot be sampled. The message gives the cause and the way out."""

    __module__ = "pbrandom"
    _point: Any = None  # where it is NaN or negative
    _is_improper = False


class CoverError(DensityError):
    """The blocks do not cover the density as they should, so draws would be biased."""

    __module__ = "pbrandom"


class UncertifiedWarning(UserWarning):
    """The cover is not proved: it was probed, or too much of it is estimated. It says why."""

    __module__ = "pbrandom"


class NoProofError(DensityError):
    """Tracing or bounding failed, though the density may be sound. Probing is the next resort."""


class TooLargeError(NoProofError):
    """The function could be traced, but for its size."""


class SpentError(NoProofError):
    """Flat boxes have had all the work that a set-up may give them."""


FOR_EACH_DRAW = (
    "To give each draw its own parameters, make a Family and pass them as given=; to give it its "
    "own bounds, pass low= and high=. Generator.pattern_block takes all three"
)


def warn_uncertified(message: str) -> None:
    warn(message, UncertifiedWarning)


def warn(message: str, category: type[Warning]) -> None:
    """Warn at the line that called into the package."""
    frame, level = _getframe(), 1
    while frame.f_back and Path(frame.f_code.co_filename).is_relative_to(Path(__file__).parent):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def at(point: ArrayLike) -> str:
    """A point, as messages show it."""
    values = [float(x) for x in ravel(point)]
    return f"x = {values[0]!r}" if len(values) == 1 else f"x = {tuple(values)}"


def negative(point: ArrayLike, value: float) -> DensityError:
    error = DensityError(
        f"the density is negative at {at(point)}, where it is {value:.6g}. If it is a log density, "
        "pass log=True; otherwise narrow the domain, or clip it with np.maximum(..., 0)"
    )
    error._point = point
    return error


def not_a_number(point: ArrayLike, *, log: bool | None = None) -> DensityError:
    """Return the error for a NaN. `log` says whether the function gives logs, if that is known."""
    zero = {False: "0", True: "-inf", None: "0 (or -inf, with log=True)"}[log]
    error = DensityError(
        f"the density is NaN at {at(point)}. Pass a domain on which it is defined, or return "
        f"{zero} outside its support"
    )
    error._point = point
    return error


def try_logarithm(condition: str, *, log: bool) -> str:
    """Return a clause that advises log=True, or nothing if the function already gives logs."""
    return "" if log else f"; if it {condition}, pass its logarithm with log=True"


def fault_point(error: DensityError) -> Any:
    """Where the density is negative or NaN, if that is what the error says."""
    return error._point


def not_integrable(evidence: str) -> DensityError:
    error = DensityError(
        f"the density is not integrable: {evidence}. Check for a missing minus sign or a log "
        "density without log=True, or narrow the domain"
    )
    error._is_improper = True
    return error


def is_improper(error: DensityError) -> bool:
    return error._is_improper


def past_last_whole(evidence: str) -> DensityError:
    return DensityError(
        f"the density has mass past 2**53, where doubles no longer hold every whole number: "
        f"{evidence}. Narrow the domain, or sample it as a continuous density"
    )


def cannot_tell(evidence: str) -> DensityError:
    return DensityError(
        f"cannot tell whether the density is integrable: {evidence}. If it is, narrow the domain, "
        "or change variables, as to the logarithm, so that its mass lies well within the doubles"
    )
