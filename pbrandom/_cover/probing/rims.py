"""The mass that probing cannot reach: beside a pole, and far out in a tail.

A *rim* is a plane across one axis at which the bounded boxes stop, a little short of a pole or of
infinity. Nothing past it is bounded, so no trial can round onto a spike. Three *shells*, at the rim
and before it, give a trend, and the trend gives the mass past the rim. That mass goes into flat
boxes whose trials are all adopted. The estimate is used only if its likely error is a small share
of the whole; else the density is refused, and the message says what the shells showed.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..._errors import at, cannot_tell, not_integrable
from ..._native import Array
from ..boxes import NARROWEST, NEGLIGIBLE, Boxes, log_sum
from ..trend import SLOWEST_FALL, trend

# These protect the law.
FARTHEST = 1e300  # the last point probed on an infinite side
LAST_DRAW = 1e305  # what lies farther out is drawn just short of here
DOUBLES = 1024  # from a pole to its rim, so that rounding moves a shell by only 1e-3
SOUND_DEPTH = 0.8  # of the way to an overflow, in logs: just before one, values lose their digits
OVERFLOW_FROM = 1e50  # values that stop so far out are taken to have overflowed, not to have ended
GREATEST_ERROR = 2e-3  # of an estimate, as a share of the whole mass
GREATEST_TAIL = 0.05  # the share that may lie past a tail's rim, where draws lose their scale
ROUNDING = 1e-13  # a fall, for each unit of depth, that the last digits of a log can make
SHELL_STEP = 1 / 8  # of the rim's depth: far enough apart to tell a slow fall from noise
CANCELS_FROM, RETURN = 1e6, 20.0  # past this distance, such a rise in logs is put down to noise
LENGTHS = 16  # the layers past a rim go on until the mass has fallen by this, in logs
GUARD_DEPTH = np.log(DOUBLES / 64)  # past a rim: a cap that is met sooner is no guard

# This tunes speed.
NOTICEABLE = np.log(1e-7)  # a smaller share is not worth more than one box across


@dataclass(frozen=True)
class Rim:
    """At `distance` from `anchor`, on its `side` (-1 or 1), with shells `step` apart in depth."""

    axis: int
    anchor: float
    side: int
    distance: float
    step: float
    is_tail: bool = False

    @property
    def edge(self) -> float:
        return self.anchor + self.side * self.distance

    def shell(self, steps: Any) -> Any:
        """The coordinate that is so many shells back from the rim."""
        step = -self.step if self.is_tail else self.step
        return self.anchor + self.side * np.exp(np.log(self.distance) + steps * step)

    def depth(self, x: Any) -> Any:
        logs = np.log(np.abs(x - self.anchor))
        return logs if self.is_tail else -logs


@dataclass(frozen=True)
class Shells:
    """Three shells, of which the last is at the rim."""

    rim: Rim
    log_masses: Array  # for each unit of depth
    sheet: Boxes  # how the last lies along the other axes: flat boxes, one unit long on this one
    place: Array  # to name in a message
    is_endless: bool  # nothing suggests that the trend stops, as a finite value at the pole would
    log_cap: float = np.inf  # the density along this axis at the pole itself, if a guard caps it
    # The other axes on which the shells close in on a point: its coordinate, and how many times
    # as fast as on the rim's axis.
    closing: dict[int, tuple[float, float]] = field(default_factory=dict)


def shell_step(distance: float, scale: float) -> float:
    """For a rim at `distance`, if the body of the law has this `scale`."""
    return float(SHELL_STEP * abs(np.log(scale) - np.log(distance)))


def closest(anchor: float) -> float:
    """The least distance of a rim from a pole."""
    return max(DOUBLES * float(np.spacing(abs(anchor))), NARROWEST)


def short_of(failure: float, scale: float) -> float:
    """A distance at which values are sound, if they fail at the distance `failure`."""
    return float(np.exp(SOUND_DEPTH * np.log(failure) + (1 - SOUND_DEPTH) * np.log(scale)))


def check_no_return(points: Array, logs: Array) -> None:
    """For values on the way out along a tail. Far out, a difference of large terms loses all its
    digits, and can come back as anything. Such values show nothing of the mass."""
    trough = logs.argmin()
    if (
        np.abs(points[trough]).max() > CANCELS_FROM
        and logs[trough] < min(logs[0], logs[-1]) - RETURN
    ):
        raise cannot_tell(
            f"it falls until {at(points[trough])}, and then rises, as when large terms cancel"
        )


def is_noise(points: Array, logs: Array) -> bool:
    """Whether values on the way out along a tail, having fallen, leap up again far out."""
    is_low = (np.abs(points).reshape(len(logs), -1).max(axis=1) > CANCELS_FROM) & (
        logs < logs[0] - RETURN
    )
    return bool((logs > np.minimum.accumulate(np.where(is_low, logs, np.inf)) + RETURN).any())


def stays_level(falls: Array) -> bool:
    """Whether two falls in a row show a mass that never dies away.

    A smooth factor, or noise, makes falls that differ. One that is steady is real, however slow.
    """
    spread = np.ptp(falls)
    return bool(falls.max() + spread <= SLOWEST_FALL and falls[-1] <= spread + ROUNDING)


class Rest:
    """What lies past a rim."""

    def __init__(self, shells: Shells) -> None:
        self.shells, rim = shells, shells.rim
        depths, masses = rim.depth(rim.shell(np.array([2, 1, 0]))), shells.log_masses
        self._falls = earlier, later = -np.diff(masses) / np.diff(depths)
        self._log_uncapped = trend(depths, masses).log_rest
        # Noise and a change of law both show as a change in the fall, whichever way it goes.
        self._doubt = float(np.fmin(abs(1 / later - 1 / earlier) / (depths[2] - depths[1]), 1))
        self._length = np.exp(self._log_uncapped - masses[2])  # of depth, to fall by a factor e
        self._stop = np.inf  # the depth past the rim at which a guard ends the trend
        rise = shells.log_cap - (masses[2] + depths[2])
        if later < 1 and rise > (1 - later) * GUARD_DEPTH:
            self._stop = rise / (1 - later)
        self.log_mass = self._log_uncapped
        if np.isfinite(self.log_mass):
            self.log_mass += float(np.log(-np.expm1(-self._stop / self._length)))

    @property
    def diverges(self) -> bool:
        return self.shells.is_endless and stays_level(self._falls)

    def check(self, log_bounded: float) -> None:
        rim, place = self.shells.rim, at(self.shells.place)
        if self.diverges:
            raise not_integrable(
                f"it falls too slowly, or not at all, as far out as {place}"
                if rim.is_tail
                else f"it grows too fast toward {place}"
            )
        where = f"past {place}" if rim.is_tail else f"toward {place}"
        if not self.log_mass < np.inf:
            raise cannot_tell(f"its mass does not die away {where}, as far as probing reaches")
        share = np.exp(self.log_mass - np.logaddexp(self.log_mass, log_bounded))
        if share * self._doubt > GREATEST_ERROR or (rim.is_tail and share > GREATEST_TAIL):
            raise cannot_tell(
                f"about {share:.1%} of its mass may lie {where}, beyond what probing can measure"
            )

    def boxes(self, pieces: int) -> Boxes:
        """Copies of the last shell, at most `pieces` deep, that share the mass as it falls."""
        rim, sheet, closing = self.shells.rim, self.shells.sheet, self.shells.closing
        span = abs(np.log(LAST_DRAW if rim.is_tail else _finest(rim.anchor)) - np.log(rim.distance))
        if closing:  # other axes may have doubles left when this one has none
            depths = LENGTHS * self._length * np.linspace(0, 1, pieces + 1) ** 2
        else:
            count = int(np.clip(span / np.log(2), 1, pieces))
            depths = np.linspace(0, min(span, LENGTHS * self._length), count + 1)
        beyond = np.exp(-np.minimum(np.r_[depths[:-1], np.inf], self._stop) / self._length)
        masses = self._log_uncapped + np.log(beyond[:-1] - beyond[1:])

        piece, row = np.divmod(np.arange(len(masses) * len(sheet)), len(sheet))
        low, high = sheet.low[row], sheet.high[row]
        if rim.is_tail:
            distances = np.exp(np.log(rim.distance) + depths)
        else:
            distances = np.r_[np.exp(np.log(rim.distance) - depths[:-1]), 0]
        distances[0] = rim.distance
        offsets = rim.side * distances[[piece, piece + 1]]
        low[:, rim.axis], high[:, rim.axis] = _beside(rim.anchor, offsets)
        middles = (depths[1:] + depths[:-1]) / 2 if pieces > 1 else np.zeros(1)
        for axis, (anchor, speed) in closing.items():
            offsets = np.stack([low[:, axis], high[:, axis]]) - anchor
            factors = np.maximum(np.exp(-speed * middles[piece]), NARROWEST)
            low[:, axis], high[:, axis] = _beside(anchor, offsets, factors)
        boxes = Boxes.new(low, high)
        shares = sheet.log_volumes - log_sum(sheet.log_volumes)
        boxes.upper = masses[piece] + shares[row] - boxes.log_size
        boxes.lower = boxes.upper.copy()
        return boxes[np.isfinite(boxes.upper)]


def _finest(anchor: float) -> float:
    return max(float(np.spacing(abs(anchor))), NARROWEST)


def _beside(anchor: float, offsets: Array, factors: Any = 1.0) -> Array:
    """Intervals from pairs of offsets of one sign, scaled, and each at least a double wide."""
    near, far = np.sort(np.abs(offsets), axis=0) * factors
    far = np.maximum(far, _finest(anchor))
    near = np.clip(near, 0, far - _finest(anchor))
    return np.sort(anchor + np.sign(offsets.sum(axis=0)) * np.stack([near, far]), axis=0)


def estimated_boxes(rests: list[Rest], bounded: Boxes, log_bounded: float, pieces: int) -> Boxes:
    """The boxes past every rim. Raises unless each estimate can be trusted."""
    parts = [bounded[np.arange(0)]]
    for rest in sorted(rests, key=lambda rest: not rest.diverges):
        if rest.log_mass <= log_bounded + NEGLIGIBLE:
            continue
        rest.check(log_bounded)
        parts.append(rest.boxes(pieces if rest.log_mass > log_bounded + NOTICEABLE else 1))
    return Boxes.join(*parts)
