"""Where the rims of a 1-D black box go, and the shells before them.

A rim goes as deep as the values are sound: short of where they overflow, and of where the doubles
are too coarse to place a shell. The deeper it is, the less mass has to be estimated.
"""

import numpy as np

from ..._density.intake.domain import scatter
from ..._errors import NoProofError, at, cannot_tell
from ..._native import Array
from ..boxes import NEGLIGIBLE, Boxes, log_sum
from .line_survey import Survey
from .rims import (
    DOUBLES,
    OVERFLOW_FROM,
    Rest,
    Rim,
    Shells,
    check_no_return,
    closest,
    is_noise,
    shell_step,
    short_of,
)

# These protect the law.
POINTS = 24  # in a shell, so that a wave is averaged
THICKNESS = 0.25  # of a shell, as a share of the step between shells
SHALLOWEST = 1e3  # the least ratio of a pole's room to its rim's distance that leaves shells apart
LEAST_ROOM = 4  # the same ratio, below which nothing can be measured
FEWEST_DOUBLES = 4  # from a pole to its rim, where they are coarse
UNSEEN_PEAK = 2.0  # in logs: how far the mass seen past a rim may exceed its estimate
FAINT = np.log(1e-9)  # unless it is a smaller share than this
BULK = 0.01, 0.5, 0.99  # quantiles
AT_THE_END = 1e-9  # of the bulk: a support that ends so near the domain's end is taken to reach it
FAR_SHARE = 1  # in logs: far values that hold this much of the mass are checked for cancellation
CENTRED = 1e-3  # in logs: how nearly level a guard is, FEWEST_DOUBLES to each side

# These tune speed.
MANY, FEW_POINTS = 64, 4  # with so many rims, a shell gets only so many points


def tail_rims(survey: Survey) -> tuple[Array, list[Rim]]:
    """The ends of the part to bound, and rims at those where a tail goes on."""
    first, middle, last = survey.quantiles(BULK)
    live, limits = np.flatnonzero(survey.logs > -np.inf), np.array([survey.low, survey.high])
    # From the last zero on the left to the first on the right, with any poles.
    ends = np.r_[survey.low, survey.x, survey.high][[live[0], live[-1] + 2]]
    hull = np.r_[ends, list(survey.poles)]
    ends = np.where(
        np.abs(ends - limits) < AT_THE_END * (last - first), limits, [hull.min(), hull.max()]
    )

    rims, mass = [], log_sum(survey.log_masses())
    for i in np.flatnonzero(survey.infinite):
        side, outermost = 2 * int(i) - 1, live[[0, -1][i]]
        far = side * survey.x[outermost]
        if far < OVERFLOW_FROM:
            continue
        if log_sum(survey.log_masses()[side * survey.x[1:] > OVERFLOW_FROM]) > mass - FAR_SHARE:
            outward = live[side * survey.x[live] >= 1][::side]
            check_no_return(survey.x[outward], survey.logs[outward])
        # Depth is counted from the body, unless the tail outweighs that.
        scale = max(abs(middle) if abs(middle) < far**0.5 else 1.0, side * ends[1 - i], 1.0)
        if ends[i] != limits[i]:  # the values ran out, by underflow or an overflow within
            outer = side * survey.x[1:] > far / SHALLOWEST
            if log_sum(survey.log_masses()[outer]) < mass + NEGLIGIBLE or far < scale * SHALLOWEST:
                continue
            ends[i] = side * short_of(far, scale)
        distance = side * ends[i]
        rims.append(Rim(0, 0.0, side, distance, shell_step(distance, scale), is_tail=True))
    return ends, rims


def pole_rims(survey: Survey, ends: Array) -> list[Rim]:
    """A rim on each side of each pole, but for the sides that are outside `ends`."""
    rims, places = [], np.array(sorted(survey.poles))
    for pole, blind in survey.poles.items():
        for side, end in zip((-1, 1), ends, strict=True):
            gaps = side * (places - pole)
            room = min(side * (end - pole), gaps[gaps > 0].min(initial=np.inf) / 2)
            if room <= 0:
                continue
            scale = min(room, survey.span)
            distance = max(closest(pole), short_of(blind, scale) if blind else 0.0)
            # Where the doubles are coarse, rounding is the lesser evil.
            least = closest(pole) / DOUBLES * FEWEST_DOUBLES
            distance = max(min(distance, scale / SHALLOWEST), blind, least)
            if LEAST_ROOM * distance <= scale:
                distance = abs(pole + side * distance - pole)
                rims.append(Rim(0, pole, side, distance, shell_step(distance, scale)))
            elif room == side * (end - pole):  # too little is left on this side to measure
                ends[(side + 1) // 2] = pole
            else:
                raise NoProofError(f"it has poles too close together to measure, at {at(pole)}")
    return rims


def rests_on_a_line(survey: Survey, rims: list[Rim]) -> list[Rest]:
    n = POINTS if len(rims) < MANY else FEW_POINTS
    rests = [Rest(_shells(survey, rim, n)) for rim in rims]
    masses = survey.log_masses()
    for rest in rests:
        rim = rest.shells.rim
        if rim.is_tail:
            continue
        past = np.abs(survey.x - rim.shell(0) / 2 - rim.anchor / 2) < rim.distance / 2
        seen = log_sum(masses[past[1:] & past[:-1]])
        if seen > max(rest.log_mass + UNSEEN_PEAK, log_sum(masses) + FAINT):
            raise cannot_tell(f"it has a peak at {at(rim.anchor)} that the doubles cannot resolve")
    return rests


def _shells(survey: Survey, rim: Rim, n: int) -> Shells:
    # The same offsets in each shell, so that a power law is measured exactly.
    offsets = THICKNESS * np.r_[0, scatter(n - 1, 1)[:, 0]]
    x = rim.shell(np.array([2, 1, 0])[:, None] + offsets)
    logs = survey.evaluate(survey.inside(x.ravel())).reshape(x.shape)
    logs = np.where(logs < np.inf, logs, -np.inf) + np.log(np.abs(x - rim.anchor))
    masses = np.logaddexp.reduce(logs, axis=1) - np.log(n)
    # The points lie behind their shell's depth, where a falling mass is greater.
    fall = np.nan_to_num(masses[1] - masses[2], nan=0, posinf=0, neginf=0)
    masses -= log_sum(fall * offsets) - np.log(n)

    sheet = Boxes.new(np.zeros((1, 1)), np.ones((1, 1)), 0.0, 0.0)
    if rim.is_tail:
        outward = np.flatnonzero((rim.side * survey.x >= 1) & (survey.logs > -np.inf))[:: rim.side]
        is_sound = not is_noise(survey.x[outward], survey.logs[outward])
        is_endless = is_sound and rim.edge in (survey.low, survey.high)
        return Shells(rim, masses, sheet, np.array([rim.edge]), is_endless)
    cap = float(survey.function.logs_if_defined(np.array([[rim.anchor]]))[0])
    is_finite = survey.logs[survey.nearest(rim.edge)] < cap < np.inf
    is_guard = is_finite and _is_centred(survey, rim.anchor)
    place = np.array([rim.anchor])
    return Shells(rim, masses, sheet, place, not is_finite, cap if is_guard else np.inf)


def _is_centred(survey: Survey, pole: float) -> bool:
    """A pole between two doubles is finite at both, but unlike a guard it is lopsided."""
    if pole in (0, survey.low, survey.high):
        return True
    step = FEWEST_DOUBLES * np.spacing(pole)
    left, right = survey.evaluate(survey.inside(np.array([pole - step, pole + step])))
    return bool(abs(left - right) < CENTRED)
