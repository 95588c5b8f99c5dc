"""Compiled formulas and their covers hold against high-precision arithmetic."""

import numpy as np
import pytest
from mpmath import mp, mpf
from scipy import special

import pbrandom

# Each takes a library, and keeps a real value real.
UNARY = [
    lambda m, a: m.exp(-a * a),
    lambda m, a: m.exp(3 * m.sin(a)),
    lambda m, a: 1 - m.tanh(a),
    lambda m, a: 1 + m.erf(a),
    lambda m, a: 1 - m.cos(a),
    lambda m, a: m.log(1 + a**2),
    lambda m, a: m.sqrt(abs(a) + 0.1),
    lambda m, a: 1 / (0.3 + a * a),
    lambda m, a: a * a - 1.3 * a + 0.2,
    lambda m, a: 1 / (1 + m.exp(-400 * m.atan(a))),
    lambda m, a: m.exp(900 + m.atan(a)) / m.exp(899 - m.sin(a)),
    lambda m, a: m.log(m.cosh(800 * m.sin(a))) / 800,
    lambda m, a: m.expm1(m.sin(a)) * m.floor(a),
    lambda m, a: a**3 / 7,
]
BINARY = [
    lambda m, a, b: a + b,
    lambda m, a, b: a - 2 * b,
    lambda m, a, b: a * b,
    lambda m, a, b: a / (1 + b * b),
    lambda m, a, b: max(a, b),
    lambda m, a, b: a if a < b + 0.1 else -b,
    lambda m, a, b: m.exp(-(a * a - 1.5 * a * b + b * b + a)),
    lambda m, a, b: m.erf(a) - m.erf(b + 0.3),
    lambda m, a, b: sum(m.exp(-((a - k / 4) ** 2)) for k in range(14)) + b,
    lambda m, a, b: sum(m.sin(a * k + b) for k in range(2, 16)) / 9,
]


class Doubles:
    exp, sin, cos, tanh, log, sqrt = np.exp, np.sin, np.cos, np.tanh, np.log, np.sqrt
    erf, atan, cosh, expm1, floor = special.erf, np.arctan, np.cosh, np.expm1, np.floor


def expression(rng, ndim, depth):
    if depth == 0:
        i, shift = rng.integers(ndim), rng.normal()
        return lambda m, x: x[i] + shift
    rules, arity = (UNARY, 1) if rng.random() < 0.5 else (BINARY, 2)
    rule, parts = rng.choice(rules), [expression(rng, ndim, depth - 1) for _ in range(arity)]
    return lambda m, x: rule(m, *(part(m, x) for part in parts))


@pytest.mark.parametrize("seed", range(60))
@mp.workdps(400)
def test_cover_holds_at_random_points(seed):
    rng, ndim = np.random.default_rng(seed), 1 + seed % 3
    formula = expression(rng, ndim, 3)

    def density(m, x):
        return (0.01 + abs(formula(m, x))) * m.exp(-sum(c * c for c in x) / 4)

    sampler = pbrandom.Sampler(
        lambda *x: density(Doubles, x), [(-3, 3)] * ndim, certify=True, max_blocks=3000
    )
    boxes = sampler._cover.boxes
    points = rng.uniform(-3, 3, (30, ndim))
    for point, log in zip(points, sampler._cover.density.log_at(points), strict=True):
        [i] = np.flatnonzero(((boxes.low <= point) & (point < boxes.high)).all(axis=1))
        true = mp.log(density(mp, list(map(mpf, point))))
        assert boxes.lower[i] <= true <= boxes.upper[i]
        assert log == pytest.approx(float(true), abs=1e-8)
