"""A mixture of normals as C sees it."""

import numpy as np
from numpy.typing import NDArray

from .._c import ffi, lib
from .pointers import Array, pointer

MOST_AXES: int = lib.PB_MAX_AXES
WEIGHT_BITS: int = lib.PB_WEIGHT_BITS


def _alias(shares: Array) -> NDArray[np.uint64]:
    columns = 1 << (len(shares) - 1).bit_length()
    weights = np.zeros(columns, np.int64)
    weights[: len(shares)] = np.rint(np.ldexp(shares, WEIGHT_BITS))
    weights[weights.argmax()] += (1 << WEIGHT_BITS) - weights.sum()
    alias, donors = np.empty(columns, np.uint64), np.empty(columns, np.uint32)
    lib.pb_lay_components(
        pointer(weights, "int64_t"),
        columns,
        pointer(donors, "uint32_t"),
        pointer(alias, "uint64_t"),
    )
    return alias


def _padded(values: Array, filler: float = 0.0) -> Array:
    return np.concatenate([values.ravel(), np.full(lib.PB_PADDING, filler)])


class NormalsView:
    """`shares` sum to 1, and there is one root for all or one each. The caller has checked them."""

    def __init__(self, shares: Array, means: Array, roots: Array, domain: Array) -> None:
        rows, columns = np.nonzero(roots.any(axis=0))
        below, above = (int(gaps.max(initial=0)) for gaps in (rows - columns, columns - rows))
        entries = roots.mT if below or above else roots.diagonal(axis1=1, axis2=2)
        alias = _alias(shares)
        self._pointers = {
            "alias": pointer(alias, "uint64_t"),
            "shares": pointer(np.cumsum(shares), "double"),
            "means": pointer(_padded(means), "double"),
            "roots": pointer(_padded(entries), "double"),
            "low": pointer(_padded(domain[:, 0], -np.inf), "double"),
            "high": pointer(_padded(domain[:, 1], np.inf), "double"),
        }
        sizes = {"ndim": len(domain), "n_components": len(means), "columns": len(alias)}
        sizes["below"], sizes["above"] = below, above
        sizes["root_step"] = entries[0].size if len(roots) > 1 else 0
        self.c = ffi.new("pb_normals *", sizes | self._pointers)
