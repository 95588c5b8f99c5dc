"""Peels nearly empty slabs off a domain, before refinement multiplies them by every other axis."""

import numpy as np

from ..._density.formula import Formula
from ..._native import Array
from ..boxes import Boxes, Tree, log_sum
from ..refinement import Cutter, subdivide

SLAB_SHARE = np.log(1e-7)


def peel(root: Boxes, formula: Formula, cutter: Cutter, tree: Tree) -> Boxes:
    """The slabs and the core, none yet bounded. Sets the cutter's units to the core's scale.

    Only the places of the cuts are guessed here, so a wrong guess costs boxes and nothing else.
    """
    core, slabs = root, []
    for _ in range(12):
        profiles = [_profile(core, axis, formula, cutter) for axis in range(core.ndim)]
        peak = min(p.upper.max() for p in profiles)
        if not np.isfinite(peak):
            break
        # How long each axis would be if the density were at its peak throughout.
        lengths = np.array(
            [
                log_sum(p.upper - p.upper.max() + np.log(p.high - p.low)[:, i])
                for i, p in enumerate(profiles)
            ]
        )
        before = core.log_size[0]
        for axis, profile in enumerate(profiles):
            heavy = (
                profile.log_volumes + core.log_size[0] - before > peak + lengths.sum() + SLAB_SHARE
            )
            heavy |= profile.upper == profile.upper.max()
            width = core.high[0, axis] - core.low[0, axis]
            for side, cut in enumerate(
                [profile.low[heavy, axis].min(), profile.high[heavy, axis].max()]
            ):
                if abs(cut - (core.low, core.high)[side][0, axis]) > width / 16:
                    parts = tree.split(core, np.array([axis]), np.array([cut]))
                    slabs.append(parts[np.array([side])])
                    core = parts[np.array([1 - side])]
        extent = (core.high - core.low)[0]
        known = np.minimum(extent, 32 * np.exp(lengths))
        cutter.unit = np.where(
            known < 1e-9 * (root.high - root.low)[0], known, np.minimum(known, cutter.unit)
        )
        if core.log_size[0] > before - 0.5:
            break
    cutter.origin = np.clip(0, core.low[0], core.high[0])
    return Boxes.join(*slabs, core)


def _profile(core: Boxes, axis: int, formula: Formula, cutter: Cutter) -> Boxes:
    slabs = subdivide(
        Boxes.new(core.low, core.high, upper=0.0), np.array([axis]), np.array([6]), cutter, Tree()
    )
    upper: Array = formula.bounds(slabs.low, slabs.high)[1]
    slabs.upper = upper
    return slabs
