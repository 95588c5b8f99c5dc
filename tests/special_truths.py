"""The special primitives by mpmath, and seeded points on every scale at which to try them."""

import numpy as np
from mpmath import mp, mpf

PATIENCE = {"maxterms": 10**5, "maxprec": 10**5}


def scales(rng, n, *ranges):
    """Each number's exponent of ten is from one of the ranges."""
    low, high = np.array(ranges)[rng.integers(len(ranges), size=n)].T
    return 10 ** rng.uniform(low, high)


def signs(rng, n):
    return rng.choice([-1.0, 1.0], n)


def either(rng, *arrays):
    return np.choose(rng.integers(len(arrays), size=len(arrays[0])), arrays)


def logs(rng, n):
    return np.log(scales(rng, n, (-4, 3), (-1, 2), (-300, 300))) * rng.choice([1, 1, 1, 3], n)


def orders(rng, n, most):
    halves, hairs = rng.integers(0, 8, n) / 2, scales(rng, n, (-18, -1), (-323, 0))
    return either(rng, halves, halves + hairs, scales(rng, n, (-2, 2)), scales(rng, n, (0, most)))


def modified_points(rng, n):
    v = orders(rng, n, 2.5)
    return either(rng, logs(rng, n), np.log(v + 0.1) * rng.uniform(0, 2.2, n)), v


def bessel_points(rng, n):
    v = orders(rng, n, 3)
    x = scales(rng, n, (-3, 3), (0, 2), (5, 15), (-250, 300))
    return either(rng, x, x, v * rng.uniform(0.7, 1.5, n) + 0.01), v


def shapes(rng, n):
    return scales(rng, n, (-2, 2), (0, 3), (3, 8), (3, 14), (-130, 0))


def deviates(rng, n):
    return signs(rng, n) * scales(rng, n, (-1, 1.7), (0.5, 1))


def gamma_points(rng, n):
    a = shapes(rng, n)
    return either(rng, logs(rng, n), np.log(a + 1) + deviates(rng, n) / np.sqrt(a + 1)), a


def beta_points(rng, n):
    a, b = shapes(rng, n), shapes(rng, n)
    middle = np.log((a + 1) / (b + 1)) + deviates(rng, n) * np.sqrt(1 / (a + 1) + 1 / (b + 1))
    return either(rng, logs(rng, n), middle, middle), a, b


def line_points(rng, n):
    return (signs(rng, n) * scales(rng, n, (-2, 2), (-1, 4), (-300, 300)),)


def voigt_points(rng, n):
    return tuple(either(rng, logs(rng, n), rng.uniform(-8, 22, n)) for _ in "pq")


def zeta_points(rng, n):
    return tuple(scales(rng, n, (-2, 2), (-1, 3), (-12, 12), (-200, 200)) for _ in "eq")


def _log_ive(u, v):
    if u > 90:
        return -(mp.log(2 * mp.pi) + u) / 2
    with mp.workdps(80):
        return mp.log(mp.besseli(v, mp.exp(u), **PATIENCE)) - mp.exp(u)


def _log_kve(u, v):
    """By DLMF 10.27.4, a hair off a whole order; or by the trapezium rule on DLMF 10.32.9."""
    x = mp.exp(u)
    if x < 1:
        with mp.workdps(120):
            v += mpf(10) ** -40
            return mp.log(mp.pi / 2 * (mp.besseli(-v, x) - mp.besseli(v, x)) / mp.sinpi(v)) + x
    step, peak = 0.2 / mp.sqrt(mp.hypot(x, v)), mp.asinh(v / x)
    places = [peak + k * step for k in range(-120, 80)]
    return mp.log(step / 2 * sum(mp.exp(v * t - 2 * x * mp.sinh(t / 2) ** 2) for t in places))


def _bessel_y(x, v):
    """By DLMF 10.2.3, a hair off a whole order."""
    with mp.workdps(120):
        v += mpf(10) ** -40
        plus, minus = (mp.besselj(order, x, **PATIENCE) for order in (v, -v))
        return (plus * mp.cospi(v) - minus) / mp.sinpi(v)


def _lesser_tail(log_front, slope, u):
    """Of a log-concave density, by quadrature on its own scale. It is on the side of the fall."""
    side, top = -mp.sign(slope), log_front(u)
    step = 1 / (abs(slope) + 1)
    while top - log_front(u + side * step) < 1:
        step *= 2
    nodes, weights = np.polynomial.legendre.leggauss(24)
    cuts = np.r_[0, 2.0 ** np.arange(-9, 8)]
    half = np.diff(cuts)[:, None] / 2
    places = (cuts[:-1, None] + half * (1 + nodes)).ravel()
    drops = [float(log_front(u + side * step * s) - top) for s in places]
    return top + mp.log(step * ((half * weights).ravel() @ np.exp(drops)))


def _wanted(log, is_wanted):
    return log if is_wanted else mp.log1p(-mp.exp(log)) if log > -1e5 else mpf(0)


def _gamma_tail(is_lower):
    def log(u, a):
        x = mp.exp(u)
        if x > 1e40:
            return _wanted(-x, not is_lower)
        with mp.workdps(80 if a > 1e-20 else 200):
            if a > 30:
                norm = mp.loggamma(a)
                tail = _lesser_tail(lambda t: a * t - mp.exp(t) - norm, a - x, u)
                return _wanted(tail, (x < a) == is_lower)
            ends = (0, x) if x < a + 1 else (x, mp.inf)
            return _wanted(mp.log(mp.gammainc(a, *ends, regularized=True)), (x < a + 1) == is_lower)

    return log


def _log_betainc(u, a, b):
    with mp.workdps(80 if min(a, b) > 1e-20 else 200):
        norm = mp.loggamma(a) + mp.loggamma(b) - mp.loggamma(a + b)

        def log_front(t):
            return -a * mp.log1p(mp.exp(-t)) - b * mp.log1p(mp.exp(t)) - norm

        x, y = 1 / (1 + mp.exp(-u)), 1 / (1 + mp.exp(u))
        is_left = (b + 1) * x < (a + 1) * y
        p, q, z = (a, b, x) if is_left else (b, a, y)
        if min(a, b) > 30 or z > 0.9:
            return _wanted(_lesser_tail(log_front, a * y - b * x, u), a * y > b * x)
        term = total = mpf(1)  # DLMF 8.17.8
        for k in range(10**6):
            term *= (p + q + k) / (p + 1 + k) * z
            total += term
            if term < mp.eps:
                break
        return _wanted(log_front(u) + mp.log(total / p), is_left)


def _probit(t):
    if abs(t) < 30:
        return mp.sqrt(2) * mp.erfinv(mp.tanh(t / 2))
    log, z = -abs(t) - mp.log1p(mp.exp(-min(abs(t), 1e4))), mp.sqrt(2 * abs(t))
    for _ in range(20 * (abs(t) < 1e20)):
        z += (mp.log(mp.ncdf(-z)) - log) / (z + 1 / z)
    return mp.sign(t) * z


def _log_erfcx(x):
    if abs(x) > 1e10:
        return x * x if x < 0 else -mp.log(x * mp.sqrt(mp.pi))
    return x * x + mp.log(mp.erfc(x))


def _log_voigt(p, q):
    x, g = mp.exp(p), mp.exp(q)
    if max(x, g) > 1e12:
        return -mp.log(mp.pi * (x * x + g * g))
    with mp.workdps(80 + int(max(-q, 0) / 2)):
        z = mp.mpc(g, x) / mp.sqrt(2)
        return mp.log((mp.exp(z * z) * mp.erfc(z)).real / (g * mp.sqrt(2 * mp.pi)))


def _dawson(x):
    return 1 / (2 * x) if abs(x) > 1e10 else mp.sqrt(mp.pi) / 2 * mp.exp(-x * x) * mp.erfi(x)


def _log_zeta(e, q):
    """Abel and Plana's formula after a few terms, since mpmath's zeta has an absolute error."""
    s, edge = 1 + e, q + 60

    def wave(t):
        return mp.sin(s * mp.atan(t / edge)) * mp.exp(-s / 2 * mp.log1p((t / edge) ** 2))

    terms = [mp.exp(-min(s * mp.log1p(k / q), 1e4)) for k in range(61)]
    rest = edge / e + 0.5
    if s / edge < 2:
        with mp.workdps(18):
            rest += 2 * mp.quad(lambda t: wave(t) / mp.expm1(2 * mp.pi * t), [0, 2, 9])
    return mp.log(sum(terms[:-1]) + terms[-1] * rest)


PRIMITIVES = {
    "log_ive": (_log_ive, modified_points),
    "log_kve": (_log_kve, modified_points),
    "bessel_j": (lambda x, v: mp.besselj(v, x, **PATIENCE), bessel_points),
    "bessel_y": (_bessel_y, bessel_points),
    "log_gammainc": (_gamma_tail(True), gamma_points),
    "log_gammaincc": (_gamma_tail(False), gamma_points),
    "log_betainc": (_log_betainc, beta_points),
    "probit": (_probit, line_points),
    "log_erfcx": (_log_erfcx, line_points),
    "dawsn": (_dawson, line_points),
    "log_voigt": (_log_voigt, voigt_points),
    "log_zeta": (_log_zeta, zeta_points),
    "psi": (mp.digamma, lambda rng, n: np.abs(line_points(rng, n))),
}
