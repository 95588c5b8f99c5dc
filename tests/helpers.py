"""What the tests share: tests of a law, scripted words, and each CPU path and word route."""

import contextlib
import ctypes
import itertools
import threading

import numpy as np
from scipy import integrate, stats

import pbrandom
from pbrandom import _native

# A right sampler fails one such test in a million. All are seeded, so none fails by chance twice.
P_FLOOR = 1e-6
ONES = 2**64 - 1
BIT_GENERATORS = [
    np.random.PCG64,
    np.random.PCG64DXSM,
    np.random.MT19937,
    np.random.Philox,
    np.random.SFC64,
    pbrandom.Xoshiro256x8,
]


def counts_p(seen, shares):
    """Chi-square of counts against the shares that they should have."""
    expected = np.asarray(shares) * np.sum(seen)
    return stats.chi2.sf(((seen - expected) ** 2 / expected).sum(), len(expected) - 1)


def edges_p(values, edges, cdf):
    seen = np.bincount(np.searchsorted(edges, values), minlength=len(edges) + 1)
    shares = np.diff(np.r_[0, cdf(edges), 1])
    return counts_p(seen, shares) if (shares > 0).all() else 0.0


def law_p(values, cdf, between=(-np.inf, np.inf)):
    """Chi-square on 100 bins and finer ones in the tails. A tenth of the draws sets the edges."""
    pilot, rest = np.split(values, [len(values) // 10])
    tails = np.array([q for q in (1e-4, 5e-4, 2e-3) if q * len(pilot) >= 10])
    edges = np.unique(np.quantile(pilot, np.r_[tails, np.arange(1, 100) / 100, 1 - tails]))
    edges = edges[(edges > between[0]) & (edges < between[1])]
    assert len(edges) >= 5, "too few distinct values to test"
    return edges_p(rest, edges, cdf)


def tabulated(density, low, high):
    """The distribution function of a bounded, unnormalised density, by Simpson's rule."""
    grid = np.linspace(low, high, 200_001)
    with np.errstate(all="ignore"):
        area = integrate.cumulative_simpson(np.nan_to_num(density(grid)), x=grid, initial=0)
    return lambda x: np.interp(x, grid, area / area[-1])


def mixture_cdf(*parts):
    """For (weight, frozen distribution) pairs."""
    return lambda x: sum(w * law.cdf(x) for w, law in parts) / sum(w for w, _ in parts)


class Scripted:
    """A third party's BitGenerator, which gives the words that it is told to."""

    def __init__(self, words):
        self.used = 0
        words = iter(words)

        def next_word(_):
            self.used += 1
            return next(words)

        self._callback = ctypes.CFUNCTYPE(ctypes.c_uint64, ctypes.c_void_p)(next_word)
        self._bitgen = (ctypes.c_void_p * 5)(None, ctypes.cast(self._callback, ctypes.c_void_p))
        signature = ctypes.py_object, ctypes.c_void_p, ctypes.c_char_p, ctypes.c_void_p
        new_capsule = ctypes.PYFUNCTYPE(*signature)(("PyCapsule_New", ctypes.pythonapi))
        self._name = b"BitGenerator"
        self.capsule = new_capsule(ctypes.addressof(self._bitgen), self._name, None)
        self.lock = threading.Lock()


def scripted(words, then=0):
    """A Generator that gets these words, and then one word for ever."""
    return pbrandom.Generator(Scripted(itertools.chain(words, itertools.repeat(then))))


def by_pointer(bit_generator):
    """A Generator that calls `next_uint64` whatever the BitGenerator."""
    rng = pbrandom.Generator(bit_generator)
    rng._stream._c.route = _native.lib.PB_POINTER
    return rng


@contextlib.contextmanager
def on_path(name):
    try:
        yield _native.select_path(name)
    finally:
        _native.select_path(_native.path)


def state_of(rng):
    return repr(rng.bit_generator.state)


def _is_here(path):
    with on_path(path) as chosen:
        return chosen == path


PATHS = list(filter(_is_here, _native.PATHS))
