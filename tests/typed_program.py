"""A user's program. `make lint` checks it with mypy --strict, and the tests run it."""

from typing import Any, assert_type

import numpy as np
from numpy.typing import NDArray
from scipy import stats

import pbrandom

Doubles = NDArray[np.float64]
rng = pbrandom.default_rng(1)


def walk(source: np.random.Generator) -> Doubles:
    return source.normal(size=3).cumsum()


def numpys_methods() -> None:
    walk(rng)
    assert_type(rng.normal(size=3), Doubles)
    assert_type(rng.normal(), float)
    assert_type(rng.standard_normal(3, np.float32), NDArray[np.float32])
    assert_type(rng.standard_exponential(out=np.empty(3)), Doubles)
    assert_type(rng.random(), float)
    assert_type(rng.gamma([1, 2]), Doubles)
    assert_type(rng.choice(5, 2), NDArray[np.int64])
    assert_type(rng.dirichlet([1, 2]), Doubles)
    assert_type(rng.spawn(2), list[pbrandom.Generator])


def pattern_block(flag: bool = False, size: int | None = None) -> None:
    assert_type(rng.spawn(2)[0].pattern_block("normal"), float)
    assert_type(rng.pattern_block("normal", (2, 3)), Doubles)
    assert_type(rng.pattern_block(lambda x: x, size=3, domain=(0, 1)), Doubles)
    assert_type(rng.pattern_block(lambda k: k, 3, domain=(0, 9), integer=True), NDArray[Any])
    assert_type(rng.pattern_block("normal", 3, dtype=np.float32), NDArray[np.float32])
    assert_type(rng.pattern_block("normal", out=rng.random(3)), Doubles)
    assert_type(rng.pattern_block("normal", low=[0, 1]), NDArray[Any])
    assert_type(rng.pattern_block("normal", high=rng.random(3)), NDArray[Any])
    assert_type(rng.pattern_block("normal", 3, return_trials=True), tuple[NDArray[Any], int])
    rng.pattern_block("normal", size, return_trials=flag, dtype="f4")


def samplers() -> None:
    sampler = pbrandom.Sampler(lambda x: x, (0, 1))
    assert_type(sampler.rvs(3), NDArray[Any])
    assert_type(rng.pattern_block(sampler, 3), NDArray[Any])
    assert_type(rng.pattern_block(stats.poisson(3), 3), NDArray[Any])
    assert_type(sampler.cdf(0.5), np.float64)
    assert_type(sampler.ppf([0.1, 0.9]), Doubles)
    assert_type(sampler.mass, tuple[float, float])
    assert_type(pbrandom.Sampler.from_weights([1, 2]), pbrandom.Sampler)
    assert_type(pbrandom.parallel.sample(sampler, 3), NDArray[Any])

    family = pbrandom.Family(lambda x, a: x**a, (0, 1))
    assert_type(family(2), pbrandom.Sampler)
    assert_type(family.rvs(2), float)
    assert_type(family.rvs([1, 2]), NDArray[Any])
    assert_type(rng.pattern_block(family, given=(rng.random(3),)), NDArray[Any])


def bit_generator() -> None:
    bits = pbrandom.Xoshiro256x8(1)
    bits.state = bits.jumped().state
    assert_type(bits.spawn(2), list[pbrandom.Xoshiro256x8])
    walk(pbrandom.Generator(bits))


def mistakes() -> None:
    """Strict mode reports each comment here that hides no error."""
    rng.normal(sise=3)  # type: ignore[call-overload]
    rng.pattern_block("normal", 3, domian=(0, 1))  # type: ignore[call-overload]
    rng.pattern_block("normal", 2.5)  # type: ignore[call-overload]


if __name__ == "__main__":
    numpys_methods()
    pattern_block()
    samplers()
    bit_generator()
    print("ran")
