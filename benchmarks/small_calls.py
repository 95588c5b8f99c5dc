"""Calls small enough for their own cost to matter."""

from functools import partial

import numpy as np
from timing import heading, judged, medians, readable, row

import pbrandom

CALLS = {
    "random": (),
    "uniform": (1.0, 2.0),
    "standard_normal": (),
    "normal": (1.0, 2.0),
    "standard_exponential": (),
    "exponential": (2.0,),
    "lognormal": (1.0, 2.0),
    "rayleigh": (2.0,),
    "standard_gamma": (2.5,),
    "gamma": (2.5, 2.0),
    "chisquare": (4.0,),
    "beta": (2.0, 5.0),
    "f": (4.0, 9.0),
    "standard_t": (5.0,),
    "dirichlet": ([1.0, 2.0, 3.0],),
}


def run() -> None:
    heading("A call", "size=None", "beside NumPy (0.5x)", "size=200", "beside NumPy (1x)")
    for name, arguments in CALLS.items():
        cells = []
        for size, target in (None, 0.5), (200, 1):
            calls = [
                partial(getattr(m.default_rng(1), name), *arguments, size)
                for m in (pbrandom, np.random)
            ]
            mine, theirs = medians(*calls, repeats=500)
            cells += [
                readable(mine),
                judged(f"{theirs / mine:.2f}x", theirs / mine >= target),
            ]
        row(name, *cells)
