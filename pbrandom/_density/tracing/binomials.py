"""SciPy's `binom` and `poch`, as ratios of gamma functions that hold at whole arguments too.

Like terms of an argument are cancelled first. In binom(k + r - 1, k) the last gamma is then that of
r; the bounds of (k + r - 1) - k + 1 would reach among the poles.
"""

import math

from ..bounding.bessel_formulas import if_whole, parity
from ..graph import Node
from ..rewriting.sealing import level_nodes
from ..rewriting.sums import as_node, as_sum

MOST_FACTORS = 16  # of a rising factorial that is spelled out; tunes speed


def _tidied(x: Node) -> Node:
    return as_node(as_sum(x), x)


def _rgamma(x: Node) -> Node:
    return _tidied(x).to("rgamma")


def _may_stay_whole(x: Node) -> bool:
    """Return whether x may be an integer at more than lone points, as a Family's parameter may."""
    return x.is_whole or x in level_nodes(x)


def binom(n: Node, k: Node) -> Node:
    """SciPy gives NaN for a negative whole n."""
    value = _rgamma(k + 1) * _rgamma(n - k + 1) / _rgamma(n + 1)
    if not _may_stay_whole(n):
        return value
    return (n < 0).to("where", if_whole(n, math.nan, value), value)


def poch(z: Node, m: Node) -> Node:
    """Where both gammas have poles, (z)_m = (-1)**m (1 - z - m)_m (DLMF 5.2.6)."""
    if m.value is not None and m.is_whole and 0 <= m.value <= MOST_FACTORS:
        return z.pool.constant(math.prod([z + i for i in range(int(m.value))], start=1))
    value = _rgamma(z) / _rgamma(z + m)
    if not (_may_stay_whole(z) and _may_stay_whole(m)):
        return value
    at_poles: Node = if_whole(z, if_whole(m, 1, 0), 0).to("both", z.to("maximum", z + m) < 0.5)
    return at_poles.to("where", parity(m) * _rgamma(1 - z - m) / _rgamma(1 - z), value)
