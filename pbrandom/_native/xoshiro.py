"""Xoshiro256x8's state, as C holds it, and its jumps."""

import numpy as np
from numpy.typing import NDArray

from .._c import ffi, lib
from .routes import bitgen_of

Words = NDArray[np.uint64]

LANES: int = lib.PB_XOSHIROS


class XoshiroState:
    """Generators point into this memory, so it never moves."""

    def __init__(self) -> None:
        self._c = ffi.new("pb_xoshiro *")
        self._lanes = np.frombuffer(ffi.buffer(self._c), np.uint64, 4 * LANES).reshape(4, LANES).T

    def attach(self, bit_generator: np.random.BitGenerator) -> None:
        lib.pb_attach_xoshiro(bitgen_of(bit_generator), self._c)

    def read(self) -> tuple[Words, int]:
        return self._lanes.copy(), self._c.lane

    def write(self, lanes: Words, next_lane: int) -> None:
        self._lanes[...], self._c.lane = lanes, next_lane


def jumped(lane: list[int], polynomial: int) -> list[int]:
    words = ffi.new("uint64_t[4]", lane)
    lib.pb_jump_xoshiro(words, [polynomial >> 64 * i & 2**64 - 1 for i in range(4)])
    return list(words)
