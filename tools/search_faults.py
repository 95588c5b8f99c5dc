"""Faults to plant in the search, and the densities that meet them. The verifier must catch each.

Run as a script, this builds one density's Sampler and prints what the verifier reported.
"""

import sys
import warnings
from typing import NamedTuple

import numpy as np

import pbrandom

REAL, UNIT = (None, None), (0, 1)


def two_modes(v: np.ndarray) -> float:
    return np.exp(-np.sum(v**4)) + np.exp(-np.sum((v - 3) ** 2))


DENSITIES = {
    "line": lambda: pbrandom.Sampler(lambda x: np.exp(-x * x / 2) * (2 + np.sin(5 * x))),
    "plane": lambda: pbrandom.Sampler(lambda x, y: -((np.hypot(x, y) - 3) ** 2), log=True),
    "pole": lambda: pbrandom.Sampler(lambda x: (1 - x) ** -0.99, UNIT),
    "tail": lambda: pbrandom.Sampler(lambda x: x**-1.01, (1, None)),
    "counts": lambda: pbrandom.Sampler(lambda k: 0.9**k * (k + 1), (0, None), integer=True),
    "few blocks": lambda: pbrandom.Sampler(lambda x, y: 1 + x * y * y, [UNIT] * 2, max_blocks=50),
    "ridge": lambda: pbrandom.Sampler(
        lambda a, b: np.logaddexp(-(a * a + b * b), -abs(a - 2 * b) - 170),
        log=True,
    ),
    "concave": lambda: pbrandom.Sampler(
        lambda v: -np.sum(v**4) - np.sum(v) ** 4, [(-3, None)] * 4, log=True
    ),
    "cores": lambda: pbrandom.Sampler(
        lambda v: -6 * np.log1p(v @ v + v[0] * v[1]), [REAL] * 4, log=True
    ),
    "product": lambda: pbrandom.Sampler(
        lambda v: 2 - np.sum(np.arange(1, 5) * v**4), [REAL] * 4, log=True
    ),
    "mixture": lambda: pbrandom.Sampler(two_modes, [REAL] * 4),
}


class Fault(NamedTuple):
    density: str
    file: str  # within the package
    right: str
    wrong: str


REFINEMENT, BOUNDER = "_cover/refinement.py", "_cover/proving/interval_bounder.py"
PROVED, ATLAS = "_cover/proving/proved.py", "_cover/proving/atlas.py"
TABLE, PLANNING = "_drawing/table.py", "_structure/planning.py"
ATTEMPT = "_cover/proving/attempt.py"
HATS, SLOPED = "_cover/sloping/roofs.py", "_cover/sloping/refining.py"

FAULTS = {
    "a box is lost in refinement": Fault(
        "plane", REFINEMENT, "stalled, parts)", "stalled, parts[np.arange(len(parts)) != 999])"
    ),
    "a box is kept beside its parts": Fault(
        "plane", REFINEMENT, "live[chosen] = False", "live[chosen[len(chosen) > 999 :]] = False"
    ),
    "a cut leaves a gap of one double": Fault(
        "plane",
        "_cover/boxes.py",
        "parts.high[rows, axis] = parts.low[rows + len(boxes), axis] = cut",
        "parts.high[rows, axis], parts.low[rows + len(boxes), axis] = np.nextafter(cut, 0), cut",
    ),
    "boxes that matter are dropped": Fault("line", REFINEMENT, "NEGLIGIBLE - 17", "-20"),
    "a part has its sibling's bounds": Fault(
        "plane",
        BOUNDER,
        "boxes.lower, boxes.upper = lower, upper",
        "boxes.lower, boxes.upper = lower, upper\n"
        "        if len(lower) > 999:\n"
        "            lower[0], upper[0] = lower[len(lower) // 2], upper[len(lower) // 2]",
    ),
    "a squeeze is a millionth too high": Fault(
        "counts", BOUNDER, "boxes.upper = lower, upper", "boxes.upper = lower + 1e-6, upper + 1e-6"
    ),
    "a round reuses the stale bounds of the one before": Fault(
        "plane",
        REFINEMENT,
        "bounder.bound(parts)",
        "bounder.bound(parts)\n"
        "        parts.upper[::9], parts.lower[::9] = boxes.upper[-1], boxes.lower[-1]",
    ),
    "a merged box has the wrong size": Fault(
        "few blocks",
        "_cover/coarsening.py",
        "    return coarse",
        "    coarse.log_size[0] += 1\n    return coarse",
    ),
    "a box is shifted by a rounded origin": Fault(
        "pole", ATLAS, "low[rows] -= offset", "low[rows] -= np.nextafter(offset, 2)"
    ),
    "the search stops short of the domain's end": Fault(
        "few blocks", PROVED, "reaches, domain).T", "reaches, 0.999 * domain).T"
    ),
    "the mass at a pole is dropped": Fault(
        "pole", "_cover/proving/remainder.py", "if rest > DROPPED:", "if rest > 0:"
    ),
    "a tail is dropped": Fault(
        "tail", "_cover/proving/remainder.py", "if rest > DROPPED:", "if rest > 0:"
    ),
    "a tail is drawn inside the cutoff": Fault(
        "tail", "_cover/proving/remainder.py", "frontier.back(-THICKEST)", "frontier.back(THICKEST)"
    ),
    "mass beyond the cutoff is taken for absent": Fault(
        "ridge", ATTEMPT, "OMITTED - np.log(2)", "1e9"
    ),
    "a merged box takes the greater squeeze": Fault(
        "few blocks", "_cover/coarsening.py", "(lower, np.minimum)", "(lower, np.maximum)"
    ),
    "a merged box takes the lesser top": Fault(
        "few blocks", "_cover/coarsening.py", "(upper, np.maximum)", "(upper, np.minimum)"
    ),
    "a weight is wrong in the table": Fault(
        "plane",
        TABLE,
        "    weights /= weights.sum()",
        "    weights[-9] *= 1.001\n    weights /= weights.sum()",
    ),
    "the table loses the fine weights": Fault(
        "line", TABLE, "remainders = scaled - counts[:n]", "remainders = np.ones(n)"
    ),
    "the table accepts above the squeeze": Fault(
        "plane", TABLE, "np.exp(boxes.lower - boxes.upper) - floors", "1.0 - floors"
    ),
    "a strip is laid twice": Fault(
        "line", TABLE, "np.vstack([strips, ", "np.vstack([strips, np.array([[0.0, 0.001]]), "
    ),
    "an integer keeps the weight of its strips": Fault(
        "counts", TABLE, "weights -= layers / STRIPS", "weights -= layers / STRIPS / 2"
    ),
    "a shared squeeze is too high": Fault(
        "plane", "_drawing/plinths.py", "np.minimum(lower[left]", "np.maximum(lower[left]"
    ),
    "a sloped box is lost": Fault(
        "concave", SLOPED, "others[chosen] = False", "others[chosen] = others[-1] = False"
    ),
    "a hat keeps its stale slopes": Fault(
        "concave",
        HATS,
        "cells.slopes[better], cells.points[better] = slopes[is_lower], a.points[is_lower]",
        "cells.points[better] = a.points[is_lower]",
    ),
    "a hat is a millionth too low": Fault(
        "cores",
        HATS,
        "top = a.at(corners) + b.at(corners)",
        "top = a.at(corners) + b.at(corners) - 1e-6",
    ),
    "a sloped box across a limit is dropped": Fault(
        "concave",
        SLOPED,
        "hats.is_inside(new.low, new.high)[1]",
        "hats.is_inside(new.low, new.high)[0]",
    ),
    "a core is smaller than its hole": Fault(
        "cores",
        "_structure/blocks.py",
        "self._sloped(mode, core) for",
        "self._sloped(mode, 0.9 * core) for",
    ),
    "a product loses its constant": Fault(
        "product", PLANNING, "axes, piece.constant)", "axes, 0.0)"
    ),
    "a product's axes are reversed": Fault(
        "product", PLANNING, "), axes, piece", "), axes[::-1], piece"
    ),
    "a factor gets another's envelope": Fault(
        "product", PLANNING, "key = piece.graph(), piece", "key = len(piece.graph()), piece"
    ),
    "a mixture loses a term": Fault(
        "mixture", PLANNING, "MOST_TERMS) or ()]", "MOST_TERMS) or ()][1:]"
    ),
}

if __name__ == "__main__":
    warnings.filterwarnings("error", "a proof failed its check", pbrandom.UncertifiedWarning)
    try:
        DENSITIES[sys.argv[1]]()
    except pbrandom.UncertifiedWarning as report:
        print(str(report).partition("because ")[2].partition(". ")[0])
