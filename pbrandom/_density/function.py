"""A user's function, called on points: in batches where that is safe, and else one by one."""

import traceback
from collections.abc import Callable
from typing import Any

import numpy as np

from .. import _errors
from .._errors import DensityError, at
from .._native import Array
from .._progress import EVALUATIONS, advance
from .._quiet import quiet
from .._util.caching import cached_property
from .intake import compiled
from .intake.domain import as_rows
from .intake.signatures import (
    FORM_POINTS,
    FORMS,
    as_number,
    explained,
    find_form,
    is_numerical,
    rehearse,
    with_ints,
)
from .unpickling import rebuilt

# These protect the law: they say what is rounding, and what is another answer.
SAME_CALL = 1e-9  # relative, between two calls at one point
SAME_IN_BATCH = 1e-6  # relative, between a batch and single calls, which may take other routes
UNDERFLOW = 1e-300  # absolute, in either case
LOG_SLACK, LOG_ROUNDING = 1e-9, 1e-14  # the absolute and relative error allowed in a log density
NUDGE, NUDGE_AT_ZERO = 1e-9, 1e-290  # a NaN is lone if a step of this share clears it
TOWARD_BEST = 1e-8, 1e-6, 1e-5, 1e-4, 1e-3, 1e-2  # shares of the way, from a solver's failure
DIED_AWAY = 60.0  # in logs; about the 2**-88 at which a box is dropped
# These trade speed against what is seen.
BATCH_POINTS = 13  # at which a batch is compared; more than any dimension, so that it is not square
MOST_SUSPECTS = 64  # NaNs that are looked into
# These tune speed.
BATCH = 4096  # points in a call, in case the function makes a large array for each
SPOT_CHECKS = 2  # a batch's first and last points are called singly, so it must have more

# These raise where NumPy's functions give NaN: at a singular matrix, an overflow, or a lost root.
_SOLVERS = ("numpy.linalg", "scipy.linalg", "scipy.optimize", "scipy.stats._multivariate")


def agree(a: Any, b: Any, tolerance: float = SAME_CALL) -> Any:
    is_near = (np.abs(a - b) <= tolerance * np.abs(b) + UNDERFLOW) & np.isfinite(b)
    return is_near | (a == b) | (np.isnan(a) & np.isnan(b))


def _is_solver_failure(error: Exception) -> bool:
    """Return whether a numerical routine gave up on its input, so that the point has no value."""
    if isinstance(error, np.linalg.LinAlgError):
        return True
    frames = traceback.walk_tb(error.__traceback__)
    modules = [str(frame.f_globals.get("__name__")) for frame, _ in frames]
    return (
        isinstance(error, ValueError | RuntimeError)
        and modules[-1].startswith(("numpy.", "scipy."))  # and not a callback of the user's
        and any(module.startswith(_SOLVERS) for module in modules)
    )


class Function:
    """A function means its value at one point. `examples` are points of its domain to try it on."""

    offset = 0.0
    parameters = 0  # how many of the last axes are a Family's parameters
    _rated: tuple[Array, Array] | None = None  # the examples and their log densities, once needed

    @quiet
    def __init__(
        self,
        function: Callable[..., Any],
        args: tuple[Any, ...],
        log: bool,
        examples: Array,
        form: str | None = None,
        whole: Any = False,
    ) -> None:
        self.function, self.args, self.log, self.examples = function, args, log, examples
        self.ndim: int = examples.shape[1]
        self.whole = np.full(self.ndim, whole, bool)
        self._has_whole = bool(self.whole.any())
        self.noise = 0.0  # values this small may be mere rounding; probing sets it
        self.hints = examples[:0]  # the user's points=, for when it is probed again
        self._understudy = compiled.understudy((function, args))
        first = with_ints(examples[:FORM_POINTS], self.whole)
        self.form = find_form(function, args, first, form, self._understudy)

    def __reduce__(self) -> Any:
        arguments = self.function, self.args, self.log, self.examples, self.form, self.whole
        return rebuilt, (Function, arguments), {"noise": self.noise, "hints": self.hints}

    @quiet
    def __call__(self, *coordinates: Any) -> Any:
        points, shape = as_rows(coordinates, self.ndim)
        return self.values(points).reshape(shape)[()]

    def call(self, points: Any, form: str) -> Any:
        if self._has_whole:
            points = with_ints(points, self.whole)
        return self.function(*FORMS[form](points), *self.args)

    def one_by_one(self, points: Array) -> Array:
        """An overflow or the like, which plain Python raises, gives NaN as it would in NumPy.

        So does a solver's failure, unless the density has died away beside it. Then it gives zero.
        """
        values = np.empty(len(points))
        for i, point in enumerate(points):
            value = self._value(point)
            if value is None and self._has_died_beside(point):
                value = -np.inf if self.log else 0.0
            values[i] = np.nan if value is None else value
        return values

    def _value(self, point: Array) -> float | None:
        """Return the value at one point, or None if a solver fails there."""
        advance(EVALUATIONS, 1)
        try:
            return as_number(self.call(point, self.form), point)
        except Exception as error:
            if _is_solver_failure(error):
                return None
            if not is_numerical(error):
                raise
            return np.nan

    def _plain_log(self, point: Array) -> float:
        value = self._value(point)
        return np.nan if value is None else value if self.log else float(np.log(value))

    def _best_example(self) -> tuple[Array, float]:
        """Return the example of greatest finite density, and its log density."""
        if self._rated is None or self._rated[0] is not self.examples:  # a copy may be given others
            logs = np.array([self._plain_log(point) for point in self.examples])
            self._rated = self.examples, np.where(np.isfinite(logs), logs, -np.inf)
        examples, logs = self._rated
        return examples[logs.argmax()], logs.max()

    def _has_died_beside(self, point: Array) -> bool:
        """Return whether the nearest value on the way to the best example is close and negligible.

        SciPy calls a covariance singular at a condition number of about 1e10. So its errors begin
        well short of the domain's end, though the likelihood has mostly vanished by then.
        """
        best, top = self._best_example()
        for share in TOWARD_BEST:
            log = self._plain_log(np.where(self.whole, point, point + share * (best - point)))
            if not np.isnan(log):
                return bool(log < top - DIED_AWAY)
        return False

    def _batch(self, points: Array, form: str, *, rehearsed: bool = False) -> Array | None:
        """None if the function fails on a batch, or gives anything but a float for each point."""
        try:
            if rehearsed:
                rehearse(self._understudy, form, [points])
            result = self.call(points, form)
            values = np.asarray(np.ma.filled(result, np.nan))
        except Exception:
            return None
        # np.vectorize truncates a whole batch to integers if its first value happens to be one.
        if (
            values.dtype.kind not in "fb"
            or values.size != len(points)
            or len(points) not in values.shape
        ):
            return None
        advance(EVALUATIONS, len(points))
        return values.astype(float).ravel()

    def learn_batches(self, points: Array) -> None:
        """Choose a batch form afresh, as one that matches single calls at these points."""
        points = points[:BATCH_POINTS]
        single = self.one_by_one(points)
        again = self.one_by_one(points[::-1])[::-1]
        if not (same := agree(single, again)).all():
            raise _two_answers(points, single, again, same, "on two calls")
        forms = {"coordinates": ["coordinates"], "vector": ["rows", "columns"]}.get(
            self.form, [self.form]
        )
        if self.ndim == 1 and self.form == "vector":
            forms = ["flat", *forms]
        # A warning that the filters make an error spoils a batch, and must not decide the form.
        if (defined := ~np.isnan(single)).sum() > self.ndim + 1:
            points, single = points[defined], single[defined]
        self.batch_form = None
        for form in forms:
            if (batch := self._batch(points, form, rehearsed=True)) is None:
                continue
            same = agree(batch, single, SAME_IN_BATCH) | np.isnan(single)
            if same.all():
                self.batch_form = form
                return
            if len(np.unique(single[np.isfinite(single)])) <= 1 < len(np.unique(batch)):
                raise _two_answers(points, single, batch, same, "alone and among others")

    @cached_property
    def batch_form(self) -> str | None:
        self.learn_batches(self.examples)
        return self.batch_form

    def values(self, points: Array) -> Array:
        """Whole numbers go one by one: in doubles, `k**5 % 7` is right for only some k."""
        if self._has_whole:
            return self.one_by_one(points)
        values = np.empty(len(points))
        for start in range(0, len(points), BATCH):
            part = points[start : start + BATCH]
            is_batched = self.batch_form and len(part) > SPOT_CHECKS
            batch = self._checked_batch(part) if is_batched else None
            values[start : start + BATCH] = self.one_by_one(part) if batch is None else batch
        return values

    def _checked_batch(self, points: Array) -> Array | None:
        """A test such as `if np.any(x > 100)` spoils some batches only, so each is spot-checked."""
        assert self.batch_form
        # A square batch could be read either way round, so it gets one more point.
        padded = np.vstack([points, points[:1]]) if len(points) == self.ndim else points
        if (batch := self._batch(padded, self.batch_form)) is None:
            return None
        single = self.one_by_one(points[[0, -1]])
        same = agree(batch[[0, len(points) - 1]], single, SAME_IN_BATCH) | ~np.isfinite(single)
        return batch[: len(points)] if same.all() else None

    def logs(self, points: Array) -> Array:
        """The log density, with NaN for a negative value as for a NaN."""
        values = self.values(points)
        return values if self.log else np.log(values)

    @quiet
    def log_at(self, points: Array) -> Array:
        """The log density. Raises where it is negative or NaN, but for a lone 0/0."""
        logs = self.logs(points)
        invalid = np.flatnonzero(np.isnan(logs))
        if len(invalid):
            suspects = points[invalid[:MOST_SUSPECTS]]
            nearby = [suspects * (1 + step) + step * NUDGE_AT_ZERO for step in (-NUDGE, NUDGE)]
            lone = self.noise_at(suspects)
            if points.dtype.kind == "f" and not self._has_whole:
                lone |= ~np.isnan([self.logs_if_defined(near) for near in nearby]).all(axis=0)
            if not lone.all():
                raise self.fault_at(suspects[lone.argmin()])
            logs[invalid] = -np.inf
        return logs

    def logs_if_defined(self, points: Array) -> Array:
        """A sound density may raise anything at a pole, on a face, or a hair past its domain."""
        try:
            return self.logs(points)
        except Exception:
            return np.full(len(points), np.nan)

    def noise_at(self, points: Array) -> Any:
        """Whether the values here are negative by no more than the rounding of larger ones."""
        values = self.values(points)
        return (values < 0) & (values > -self.noise) & (not self.log)

    @quiet
    def enclosure(self, points: Array) -> tuple[Array, Array]:
        logs = self.log_at(points)
        slack = LOG_SLACK + LOG_ROUNDING * np.abs(np.nan_to_num(logs))
        floor = np.log(self.noise)
        return np.where(logs > floor, logs - slack, -np.inf), np.logaddexp(logs + slack, floor)

    def fault_at(self, point: Array) -> DensityError:
        """Why `logs` gave NaN here. The function's own exception, if that is why, is raised."""
        try:
            value = as_number(self.call(point, self.form), point)
        except OverflowError:
            return _errors.not_integrable(f"it overflows at {at(point)}")
        except Exception as error:
            explained(error).add_note(f"That was at {at(point)}")
            raise
        if value < 0:
            return _errors.negative(point, value)
        return _errors.not_a_number(point, log=self.log)


def _two_answers(points: Array, a: Array, b: Array, same: Any, when: str) -> DensityError:
    i = same.argmin()
    return DensityError(
        f"the density gives two answers for one point: {float(a[i])!r} and {float(b[i])!r} at "
        f"{at(points[i])}, {when}. It must be deterministic: no random numbers, no changing state, "
        "and no normalising over the points that it is given"
    )
