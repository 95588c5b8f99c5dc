"""Mistakes in a density get an error that names the cause, whether it is traced or probed."""

import itertools
import math
import traceback

import numpy as np
import pytest
from cases import HALF, UNIT
from scipy import stats
from test_found import REFUSALS as TRACED

import pbrandom
from pbrandom import DensityError, Sampler

COUNTER = itertools.count()
NOISE = np.random.default_rng(1)

MISTAKES = {
    "log density": (lambda x: -(x**2) / 2, None, "negative.*log=True"),
    "log density, partly positive": (lambda x: 3 - abs(x), None, "negative.*log=True"),
    "log density in 2-D": (lambda x, y: -x * x - y * y, None, "negative.*log=True"),
    "logpdf": (stats.norm().logpdf, None, "log=True"),
    "missing minus": (lambda x: math.exp(x * x / 2), None, "minus sign"),
    "missing minus on a half line": (lambda x: np.exp(0.01 * x), HALF, "minus sign"),
    "missing minus in 2-D": (lambda x, y: np.exp(x * x - y * y), None, "minus sign"),
    "none": (lambda x: None, UNIT, "returned None"),
    "none on a branch": (lambda x: x if x < 0.9 else None, UNIT, r"returned None at x = 0\.9"),
    "complex": (lambda x: np.exp(1j * x), UNIT, "complex"),
    "text": (lambda x: "1.0", UNIT, "text"),
    "wrong shape": (lambda x: np.exp(-x * np.ones(3)), UNIT, r"shape \(3,\)"),
    "no sum over axes": (lambda v: np.exp(-v * v), [UNIT] * 2, r"shape \(2,\)"),
    "random": (lambda x: np.exp(-x * x) * NOISE.random(), None, "two answers"),
    "random where the mass is": (
        lambda x: np.exp(-((x - 300) ** 2)) * (9 + NOISE.random()),
        None,
        "two answers",
    ),
    "stateful": (lambda x: x + next(COUNTER), UNIT, "two answers"),
    "normalises its batch": (
        lambda x: (y := np.exp(-np.atleast_1d(x))) / y.sum(),
        UNIT,
        "two answers",
    ),
    "periodic": (stats.vonmises(3.99390425810714), (None, None), "not integrable"),
    "invalid parameters": (stats.norm(0, -1), None, "invalid"),
    "array parameters": (stats.norm([0, 1]), None, "arrays"),
    "outside the support": (stats.expon(), (-2, -1), "zero"),
    "wrong dimension": (stats.multivariate_normal([0, 0]), UNIT, "dimension"),
    "not callable": ([1, 2, 3], None, "must be a function"),
    "vector of unknown length": (lambda v: v[1] * np.sum(v), None, "dimension is unclear"),
}


@pytest.mark.parametrize("certify", [None, False])
@pytest.mark.parametrize(("density", "domain", "message"), MISTAKES.values(), ids=MISTAKES)
def test_mistake(density, domain, message, certify):
    with pytest.raises(DensityError, match=message):
        Sampler(density, domain, certify=certify)


@pytest.mark.parametrize(
    "name", sorted(TRACED.keys() - {"one point", "negative in a sliver", "hopeless"})
)
def test_probing_refuses_what_proving_does(name):
    density, domain, message = TRACED[name]
    cause = next(
        (word for word in ("integrable", "zero", "negative", "NaN") if word in message), message
    )
    with pytest.raises(DensityError, match=cause):
        Sampler(density, domain, certify=False)


def test_a_sum_of_comparisons_that_could_mean_two_things():
    with pytest.raises(DensityError, match="adds comparisons"):
        Sampler(lambda x: (x > 0.2) + (x > 0.5), UNIT)


@pytest.mark.parametrize("certify", [None, False])
@pytest.mark.parametrize("start", [0, 0.5, 0.999])
def test_the_users_exception_arrives_unchanged(certify, start):
    error = KeyError("mine")

    def faulty(x):
        if x > start:
            raise error
        return 1.0

    with pytest.raises(KeyError) as caught:
        Sampler(faulty, UNIT, certify=certify)
    assert caught.value is error
    assert traceback.extract_tb(error.__traceback__)[-1].name == "faulty"


@pytest.mark.parametrize("after", [0, 3, 30])
def test_all_is_well_after_ctrl_c(after):
    fuse = [np.inf]

    def interrupted(x):
        fuse[0] -= 1
        if fuse[0] < 0:
            raise KeyboardInterrupt
        return stats.norm.pdf(x)

    rng, sampler = pbrandom.default_rng(1), Sampler(interrupted, certify=False)
    for call in (
        lambda: Sampler(interrupted, certify=False),
        lambda: rng.pattern_block(sampler, 10**8, dtype="f4"),
    ):
        fuse[0] = after
        with pytest.raises(KeyboardInterrupt):
            call()
    fuse[0] = np.inf
    assert rng.pattern_block(sampler, 10**5).std() == pytest.approx(1, abs=0.02)
