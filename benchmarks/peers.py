"""The other fast samplers on PyPI, where they are installed."""

import contextlib
from functools import partial

from timing import MILLION, Call

NORMAL: dict[str, Call] = {}
EXPONENTIAL: dict[str, Call] = {}
GAMMA: dict[str, Call] = {}

with contextlib.suppress(ImportError):
    import randompack

    pack = randompack.Rng()
    NORMAL["randompack"] = partial(pack.normal, MILLION)
    EXPONENTIAL["randompack"] = partial(pack.exp, MILLION)
    GAMMA["randompack"] = partial(pack.gamma, MILLION, shape=2.5)

with contextlib.suppress(ImportError):
    import mkl_random

    mkl = mkl_random.MKLRandomState(1, brng="SFMT19937")
    NORMAL["mkl_random"] = partial(mkl.standard_normal, MILLION, method="ICDF")
    EXPONENTIAL["mkl_random"] = partial(mkl.standard_exponential, MILLION)
