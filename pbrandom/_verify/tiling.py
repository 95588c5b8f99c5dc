"""Checks that boxes tile a box, in one pass, by fingerprints.

Give each coordinate on each axis a random integer h. A box's *fingerprint* is the product over its
axes of h(high) - h(low). Like a volume, it is the sum of those of the two parts of any cut. So the
fingerprints of a tiling add up to that of the whole. A gap or an overlap, however thin, leaves a
polynomial in the h that is not zero, and that vanishes for almost no choice of them (Schwartz
1980). Here h is a hash, and the arithmetic is modulo 2**64.
"""

import numpy as np
from numpy.typing import NDArray

from .._native import Array
from .certificates import require

Words = NDArray[np.uint64]

_MULTIPLIERS = np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)  # SplitMix64's
_SHIFT = np.uint64(32)


def fingerprints(low: Array, high: Array, origins: Array | None = None) -> Words:
    """Return each box's fingerprint. `origins` has a coarse and a fine row for each box."""
    sides = _hashed(high, origins) - _hashed(low, origins)
    product = sides[:, 0]
    for side in sides.T[1:]:
        product = product * side
    return product


def require_tiling(root: Array, *boxes: tuple[Array, Array, Array | None]) -> None:
    """Raise unless these lows, highs and origins cover the box `root`, and no part of it twice."""
    left = fingerprints(root[None, :, 0], root[None, :, 1])
    for low, high, origins in boxes:
        if len(low):
            require(low < high, "a box is empty or inside out")
            left -= fingerprints(low, high, origins).sum()
    require(left == 0, "its boxes do not tile the domain")


def _hashed(offsets: Array, origins: Array | None) -> Words:
    """Hash coordinates. A face has one hash, from whichever origin it is measured."""
    salts = np.arange(1, offsets.shape[1] + 1, dtype=np.uint64) * _MULTIPLIERS[1]
    hashes = _mixed(_bits(offsets) + salts)
    if origins is not None and len(rows := np.flatnonzero(origins.any(axis=(1, 2)))):
        # A face that two origins share was cut before the shift, so the shift undoes exactly.
        coarse, fine, offsets = origins[rows, 0], origins[rows, 1], offsets[rows]
        fine, offsets = _absorbed(fine, offsets, np.True_)
        coarse, offsets = _absorbed(coarse, offsets, fine == 0)
        hashes[rows] = _mixed(_bits(offsets) + salts + _mixed(_bits(fine) + _mixed(_bits(coarse))))
    return hashes


def _absorbed(
    shift: Array, offsets: Array, may: NDArray[np.bool_] | np.bool_
) -> tuple[Array, Array]:
    """Move the shift into the offsets wherever their sum is exact."""
    sums = shift + offsets
    is_exact = may & (sums - shift == offsets) & (sums - offsets == shift)
    return np.where(is_exact, 0.0, shift), np.where(is_exact, sums, offsets)


def _bits(numbers: Array) -> Words:
    return (numbers + 0.0).view(np.uint64)  # the sum turns -0.0 into 0.0


def _mixed(words: Words) -> Words:
    """Scramble words, one to one. Zero stays zero."""
    words = words ^ (words >> _SHIFT)
    for multiplier in _MULTIPLIERS:
        words *= multiplier
        words ^= words >> _SHIFT
    return words
