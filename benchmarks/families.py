"""The uniform and the gamma family, and a whole simulation."""

import runpy
from functools import partial
from pathlib import Path

import numpy as np
import peers
from timing import MILLION, heading, race

import pbrandom

ROWS = [
    ("random", "random", (), 4),
    ("lognormal", "lognormal", (0, 1), 4),
    ("chisquare(4)", "chisquare", (4,), 4),
    ("gamma(2.5)", "standard_gamma", (2.5,), 4),
    ("gamma(0.5)", "standard_gamma", (0.5,), 3),
    ("beta(2, 5)", "beta", (2, 5), 3),
    ("standard_t(5)", "standard_t", (5,), 3),
    ("beta(0.5, 0.5)", "beta", (0.5, 0.5), 2),
    (
        "gamma, shapes from 0.5 to 10",
        "standard_gamma",
        (np.random.default_rng(1).uniform(0.5, 10, MILLION),),
        2,
    ),
]


def run() -> None:
    ours, numpy = pbrandom.default_rng(1), np.random.default_rng(1)
    heading("A draw, of 10^6")
    for label, name, arguments, target in ROWS:
        mine, theirs = (
            partial(getattr(rng, name), *arguments, size=MILLION) for rng in (ours, numpy)
        )
        race(label, mine, {"NumPy": theirs}, target)
    race("gamma(2.5)", partial(ours.standard_gamma, 2.5, MILLION), peers.GAMMA, 1.5)
    price = runpy.run_path(str(Path(__file__).parents[1] / "examples" / "option_price.py"))[
        "asian_call"
    ]
    mine, theirs = (partial(price, module.default_rng) for module in (pbrandom, np.random))
    race("the option price example, whole", mine, {"NumPy": theirs}, 1, per=1)
