"""Peels nearly empty slabs off a domain, before refinement multiplies them by every other axis.

A peak of width 1 on a domain of width 1e30 takes many cuts to reach on each axis, and their product
in boxes. But one axis's *profile*, the upper bounds on slices across it, shows where on that axis
the mass can be. What lies to either side is cut off as one *slab*. The *core* that is left has
tighter profiles, so this is repeated.

The slabs stay in the cover, and are bounded like any box. Only the places of the cuts are guessed
here, so a wrong guess costs boxes and nothing else.
"""

import numpy as np

from ..._density.formula import Formula
from ..._native import Array
from ..boxes import Boxes, Tree, log_sum
from ..refinement import Cutter, subdivide

# These tune speed.
MOST_ROUNDS = 12
PROFILE_DEPTH = 6  # halvings of an axis
SLAB_SHARE = np.log(1e-7)  # of the likely mass: a slice that can hold more stays in the core
THINNEST_SLAB = 1 / 16  # of the core's width
LEAST_SHRINKING = 0.5  # in log size: a round that takes less off the core is the last
LENGTHS_IN_UNIT = 32  # an axis's unit is at most this many of its profile's lengths
SPECK = 1e-9  # of the domain's width: a smaller unit is taken even if it exceeds the present one


def peel(root: Boxes, formula: Formula, cutter: Cutter, tree: Tree) -> Boxes:
    """The slabs and the core, none yet bounded. Sets the cutter's units to the core's scale."""
    core, slabs = root, list[Boxes]()
    for _ in range(MOST_ROUNDS):
        profiles = [_profile(core, axis, formula, cutter) for axis in range(core.ndim)]
        peak = min(profile.upper.max() for profile in profiles)
        if not np.isfinite(peak):
            break
        log_lengths = np.array([_log_length(profile, i) for i, profile in enumerate(profiles)])
        before, slight = core.log_size[0], peak + log_lengths.sum() + SLAB_SHARE
        for axis, profile in enumerate(profiles):
            # The axes before this one have been peeled since its profile was made.
            heavy = profile.log_volumes + core.log_size[0] - before > slight
            heavy |= profile.upper == profile.upper.max()
            core, peeled = _trim(core, axis, profile[heavy], tree)
            slabs += peeled
        cutter.unit = _units(root, core, log_lengths, cutter.unit)
        if core.log_size[0] > before - LEAST_SHRINKING:
            break
    cutter.origin = np.clip(0, core.low[0], core.high[0])
    return Boxes.join(*slabs, core)


def _log_length(profile: Boxes, axis: int) -> float:
    """How long the axis would be if the density were at its peak throughout."""
    log_widths = np.log(profile.high - profile.low)[:, axis]
    return log_sum(profile.upper - profile.upper.max() + log_widths)


def _trim(core: Boxes, axis: int, heavy: Boxes, tree: Tree) -> tuple[Boxes, list[Boxes]]:
    """The core, cut down on one axis to the span of the heavy slices; and the slabs."""
    ends = core.low[0, axis], core.high[0, axis]
    cuts = heavy.low[:, axis].min(), heavy.high[:, axis].max()
    slabs = []
    for side in 0, 1:
        if abs(cuts[side] - ends[side]) > THINNEST_SLAB * (ends[1] - ends[0]):
            parts = tree.split(core, np.array([axis]), np.array([cuts[side]]))
            slabs.append(parts[np.array([side])])
            core = parts[np.array([1 - side])]
    return core, slabs


def _units(root: Boxes, core: Boxes, log_lengths: Array, present: Array) -> Array:
    known = np.minimum((core.high - core.low)[0], LENGTHS_IN_UNIT * np.exp(log_lengths))
    is_speck = known < SPECK * (root.high - root.low)[0]
    units: Array = np.where(is_speck, known, np.minimum(known, present))
    return units


def _profile(core: Boxes, axis: int, formula: Formula, cutter: Cutter) -> Boxes:
    whole = Boxes.new(core.low, core.high, upper=0.0)
    slices = subdivide(whole, np.array([axis]), np.array([PROFILE_DEPTH]), cutter, Tree())
    slices.upper = formula.bounds(slices.low, slices.high)[1]
    return slices
