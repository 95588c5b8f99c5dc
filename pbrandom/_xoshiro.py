"""A BitGenerator whose words are cheap in lanes.

A step of xoshiro256 is a linear map of 256 bits. So n steps are the polynomial x**n, modulo that
map's characteristic one (Haramoto and others, 2008). Here a polynomial over GF(2) is an int.
"""

import operator
import threading
from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from numpy.random.bit_generator import ISeedSequence

from ._native.xoshiro import LANES, Words, XoshiroState, jumped
from ._quiet import quiet

PERIOD = 2**256 - 1
CHARACTERISTIC = 0x1_0003C03C3F3ECB19_04B4EDCF26259F85_0280002BCEFD1A5E_9D116F2BB0F0F001
# Blackman and Vigna's jumps, of 2**128 and 2**192 steps.
TO_NEXT_LANE = 0x39ABDC4529B1661C_A9582618E03FC9AA_D5A61266F0C9392C_180EC6D33CFD0ABA
LONG_JUMP = 0x39109BB02ACBE635_77710069854EE241_C5004E441C522FB3_76E15D3EFEFDCBBF


class Xoshiro256x8(np.random.BitGenerator):
    """A `numpy.random.BitGenerator` that gives pbrandom's fastest draws.

    It is eight of Blackman and Vigna's xoshiro256++, 2**128 steps apart, which take turns to give
    a word. It works in NumPy's own Generator too. Its words for a seed will never change. It is
    not for cryptography.

    Parameters
    ----------
    seed : None, int, array of ints or SeedSequence
        As for NumPy's BitGenerators. None takes fresh entropy from the operating system.

    Examples
    --------
    >>> rng = pbrandom.Generator(pbrandom.Xoshiro256x8(42))
    >>> rng.standard_normal(10**6).shape
    (1000000,)
    """

    __module__ = "pbrandom"
    _memory: XoshiroState
    _lock: Any

    def __new__(cls, *_: Any, **__: Any) -> Self:
        self = super().__new__(cls)
        self._memory = XoshiroState()  # here, so that it outlives a second __init__
        self._lock = threading.RLock()
        return self

    @property
    def lock(self) -> Any:  # type: ignore[override]
        """The lock that is held during a draw, and while `state` is read or set.

        It is reentrant, as only newer NumPy's own are, so its holder may use `state`.
        """
        return self._lock

    def random_raw(self, size: Any = None, output: Any = True) -> Any:
        """Return the generator's 64-bit words, as NumPy's BitGenerators do."""
        with self._lock:  # NumPy's method takes a lock that no Generator of this one uses
            return super().random_raw(size, output)

    @quiet
    def __init__(self, seed: Any = None) -> None:
        if not isinstance(seed, ISeedSequence):
            seed = np.random.SeedSequence(seed)
        lanes = [seed.generate_state(4, np.uint64).tolist()]
        while len(lanes) < LANES:
            lanes.append(jumped(lanes[-1], TO_NEXT_LANE))
        with self._lock:
            self._memory.write(_checked(lanes), 0)
            super().__init__(seed)  # last, since it clears the pointer to the state
            self._memory.attach(self)

    @property
    def state(self) -> dict[str, Any]:
        """A whole checkpoint, which may be set.

        Its ``"state"`` has ``"s"``, a uint64 array with a row of four for each lane; and
        ``"lane"``, the one that is next. A row of zeros is refused.
        """
        with self._lock:
            lanes, lane = self._memory.read()
        return {"bit_generator": type(self).__name__, "state": {"s": lanes, "lane": lane}}

    @state.setter
    def state(self, value: Mapping[str, Any]) -> None:
        name = type(self).__name__
        if not isinstance(value, Mapping):
            raise TypeError("state must be a dict")
        if value.get("bit_generator") != name:
            raise ValueError(f"state must be for a {name} RNG")
        try:
            lanes, lane = value["state"]["s"], operator.index(value["state"]["lane"])
        except (KeyError, IndexError):
            raise ValueError('state["state"] must be a dict, with "s" and "lane"') from None
        if not 0 <= lane < LANES:
            raise ValueError(f"lane must be from 0 to {LANES - 1}, not {lane}")
        with self._lock:
            self._memory.write(_checked(lanes), lane)

    def jumped(self, jumps: int = 1) -> Self:
        """A new one, in which each lane is ``jumps * 2**192`` steps further on."""
        polynomial = _power(LONG_JUMP, operator.index(jumps) % PERIOD)
        with self._lock:
            lanes, lane = self._memory.read()
        other = type(self)()
        other._memory.write(_checked([jumped(own, polynomial) for own in lanes.tolist()]), lane)
        return other


def _checked(lanes: Any) -> Words:
    """By way of Python's ints, since NumPy would round a list of large and small ones."""
    given = np.array(lanes, object)
    if given.shape != (LANES, 4):
        raise ValueError(f"s must have shape ({LANES}, 4), not {given.shape}")
    numbers = [operator.index(word) for word in given.flat]
    if not 0 <= min(numbers) <= max(numbers) < 2**64:
        raise ValueError("each word of s must be from 0 to 2**64 - 1")
    words = np.array(numbers, np.uint64).reshape(given.shape)
    if not words.any(axis=1).all():
        raise ValueError(
            "a lane's state is all zero, and would give only zeros. Seed a new Xoshiro256x8"
        )
    return words


def _product(a: int, b: int) -> int:
    product = 0
    for bit in f"{b:b}":
        product = product << 1 ^ a * int(bit)
        product ^= CHARACTERISTIC * (product >> 256)
    return product


def _power(base: int, exponent: int) -> int:
    power = 1
    for bit in f"{exponent:b}":
        power = _product(power, power)
        if bit == "1":
            power = _product(power, base)
    return power
