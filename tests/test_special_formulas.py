"""The functions of scipy.special that are written in primitives, against SciPy and mpmath."""

import itertools
import math

import numpy as np
import pytest
from mpmath import mp, mpf
from scipy import special

from pbrandom._density.bounding import polynomials
from pbrandom._density.bounding.program import Program
from pbrandom._density.graph import Pool, pack
from pbrandom._density.rewriting.cancellation import without_cancellation
from pbrandom._density.rewriting.logarithms import in_logarithms
from pbrandom._density.tracing.idioms import IDIOMS
from pbrandom._density.tracing.verification import unmarked
from pbrandom._errors import NoProofError

LINE = [-250.3, -7.7, -0.4, 1e-30, 1e-3, 0.3, 0.9, 2.6, 17.0, 120.1]
RIGHT = [x for x in LINE if x > 0]
UNIT = [-0.1, 0, 1e-20, 0.01, 0.4, 0.5, 0.77, 1 - 1e-5, 1, 1.1]
ORDERS = [-3, -2.5, -2, -0.3, 0, 1e-3, 0.5, 1, 2, 4.7]
WHOLE, DEGREES, SHAPES = [-4, -1, 0, 1, 2, 5], [0, 1, 2, 5], [-1, 0.02, 0.5, 1, 3, 40.5]
COUNTS = [-3, -2.5, -1, 0, 0.4, 1, 2, 7, 20, 31.5]

GRIDS = {
    "jv jve yv yve iv ive kv kve": (ORDERS, LINE),
    "yn kn": (WHOLE, LINE),
    "spherical_jn spherical_yn spherical_in spherical_kn": ([-1, *DEGREES], RIGHT),
    "j0 j1 y0 y1 i1 i1e k0 k1 k0e k1e erfcx dawsn exp1 exprel entr cosm1 exp10": (LINE,),
    "loggamma psi zetac ndtri_exp": (LINE,),
    "rgamma": (LINE + WHOLE,),
    "ndtri erfinv erfcinv": (UNIT,),
    "gammainc gammaincc chdtr chdtrc": (SHAPES, [0, *RIGHT]),
    "pdtr pdtrc": (COUNTS, RIGHT),
    "betainc betaincc": (SHAPES, SHAPES, UNIT),
    "gdtr gdtrc fdtr fdtrc": (SHAPES[1:4], SHAPES[2:], RIGHT[1:]),
    "stdtr": (SHAPES, [0, *LINE]),
    "voigt_profile": (LINE, [0.1, 2], [1e-9, 0.3, 50]),
    "zeta": ([0.5, 1.001, 2, 7.5], [0.01, 1, 33.3]),
    "binom poch": (COUNTS, COUNTS),
    "rel_entr kl_div": ([-1, 0, 0.3, 2], [-1, 0, 0.4, 5]),
    "boxcox boxcox1p": (RIGHT, [-1, 0, 0.3]),
}
CASES = [(name, grid) for names, grid in GRIDS.items() for name in names.split()]


def applied(name, *nodes):
    return IDIOMS[name](None, *nodes) if name in IDIOMS else nodes[0].pool.apply(name, *nodes)


def assert_alike(ours, theirs, points):
    """At a pole, only SciPy has a rule for the sign."""
    is_alike = np.isclose(ours, theirs, 1e-10, 1e-300, equal_nan=True)
    is_alike |= np.isinf(theirs) & (np.isinf(ours) | (abs(ours) > 1e290))
    assert np.c_[points, ours, theirs][~is_alike].tolist() == []


@pytest.mark.parametrize(("name", "grid"), CASES, ids=[name for name, _ in CASES])
@np.errstate(all="ignore")
def test_a_formula_is_scipys_function(name, grid):
    points = np.array(list(itertools.product(*grid)), float)
    first = points[:, 0].astype(int) if name in ("yn", "kn") or "sph" in name else points[:, 0]
    theirs, pool = getattr(special, name)(first, *points.T[1:]), Pool()
    if name != "binom":  # which SciPy leaves undefined at lone values of n
        root = applied(name, *map(pool.variable, range(len(grid))))
        is_lone = (points == 0).all(axis=1) | (name == "poch") & (points % 1 == 0).all(axis=1)
        assert_alike(Program(root).values(points)[0][~is_lone], theirs[~is_lone], points[~is_lone])
    # With constants, the choices are made at once.
    roots = [applied(name, *map(pool.constant, point)) for point in points]
    assert_alike(Program(*roots).values(np.zeros((1, 1)))[:, 0], theirs, points)


@pytest.mark.parametrize("name", ["binom", "poch", "iv", "jv"])
@np.errstate(all="ignore")
def test_whole_coordinates(name):
    points, pool = np.array(list(itertools.product(range(-6, 25), repeat=2)), float), Pool()
    root = applied(name, *(pool.variable(axis, is_whole=True) for axis in (0, 1)))
    assert_alike(Program(root).values(points)[0], getattr(special, name)(*points.T), points)


POLYNOMIALS = {
    "eval_legendre": (mp.legendre, (), 1),
    "eval_chebyt": (mp.chebyt, (), 1),
    "eval_chebyu": (mp.chebyu, (), 1),
    "eval_chebyc": (lambda n, x: 2 * mp.chebyt(n, x / 2), (), 2),
    "eval_chebys": (lambda n, x: mp.chebyu(n, x / 2), (), 2),
    "eval_sh_legendre": (lambda n, x: mp.legendre(n, 2 * x - 1), (), 1),
    "eval_sh_chebyt": (lambda n, x: mp.chebyt(n, 2 * x - 1), (), 1),
    "eval_sh_chebyu": (lambda n, x: mp.chebyu(n, 2 * x - 1), (), 1),
    "eval_hermite": (mp.hermite, (), 15),
    "eval_hermitenorm": (lambda n, x: mp.hermite(n, x / mp.sqrt(2)) / mp.sqrt(2) ** n, (), 20),
    "eval_laguerre": (lambda n, x: mp.laguerre(n, 0, x), (), 300),
    "eval_genlaguerre": (mp.laguerre, (-0.9,), 300),
    "eval_jacobi": (mp.jacobi, (-0.25, -0.75), 1),
    "eval_gegenbauer": (mp.gegenbauer, (-0.3,), 1),
}


@pytest.mark.parametrize("degree", [0, 1, 2, 7, 100])
@pytest.mark.parametrize("name", POLYNOMIALS)
@mp.workdps(40)
def test_a_polynomial_and_its_bounds(name, degree):
    truth, parameters, reach = POLYNOMIALS[name]
    pool, rng = Pool(), np.random.default_rng(degree)
    program = Program(pool.apply(name, degree, *parameters, pool.variable(0)))
    x = reach * rng.uniform(-1.1, 1.1, (8, 1))
    theirs = np.array([float(truth(degree, *parameters, mpf(t))) for t in x[:, 0]])
    assert np.allclose(program.values(x)[0], theirs, 1e-11, 0)
    [(low, high)], _ = program.bounds(x - 1e-7, x + 1e-7, tight=True)
    assert ((low <= theirs) & (theirs <= high) & (high - low < 0.05 * abs(theirs))).all()


@mp.workdps(40)
def test_roots_are_rounded_once():
    roots = polynomials.factors(polynomials._chebyshev, 200).squares
    assert roots == [float(mp.sinpi(mpf(2 * k + 1) / 400) ** 2) for k in range(100)]


@pytest.mark.parametrize(("degree", "parameter"), [(2.5, 1), (-1, 1), (10**9, 1), (3, -2)])
def test_a_polynomial_with_no_real_roots_is_refused(degree, parameter):
    pool = Pool()
    with pytest.raises(NoProofError, match="orthogonal polynomial"):
        pool.apply("eval_genlaguerre", degree, parameter, pool.variable(0))


def harmonic(n, m, theta, phi):
    if hasattr(special, "sph_harm_y"):
        return special.sph_harm_y(n, m, theta, phi)
    return special.sph_harm(m, n, phi, theta)


@pytest.mark.parametrize(("n", "m"), [(0, 0), (1, 1), (1, -1), (4, -2), (5, 3), (40, -17)])
def test_harmonics(n, m):
    points = np.random.default_rng(0).uniform(-4, 4, (20, 2))
    theirs = harmonic(n, m, *points.T)
    pool, x = Pool(), np.cos(points[:, :1])
    size = Program(pool.apply("harmonic_size", n, m, pool.variable(0))).values(points)[0]
    assert np.allclose(size * np.exp(1j * m * points[:, 1]), theirs, 1e-10, 0)
    assert np.allclose(Program(pool.apply("normed_lpmv", m, n, pool.variable(0))).values(x), size)
    ours = Program(pool.apply("lpmv", m, n, pool.variable(0))).values(x)[0]
    assert np.allclose(ours, special.lpmv(m, n, x[:, 0]), 1e-10, 0)


def log_of(f, x):
    root = f(Pool().variable(0))
    root = without_cancellation(Pool().unpack(unmarked(pack(root))))
    forms = in_logarithms(root, np.zeros(1), np.full(1, np.inf), 1e-300)
    return Program(forms[root].log).values(np.array([[x]])).item()


FAR = {
    "1 - gammainc": (lambda x: 1 - x.pool.apply("gammainc", 1, x), 1e5, -1e5),
    "1 - gammaincc": (
        lambda x: 1 - x.pool.apply("gammaincc", 2, x**2),
        1e-200,
        -800 * math.log(10) - math.log(2),
    ),
    "1 - betaincc": (lambda x: 1 - x.pool.apply("betaincc", 9, 1, x), 1e-100, -900 * math.log(10)),
    "1 - stdtr": (
        lambda x: 1 - x.pool.apply("stdtr", 2, x),
        1e200,
        -400 * math.log(10) - math.log(2),
    ),
    "a difference": (
        lambda x: x.pool.apply("gammainc", 1, x) - x.pool.apply("gammainc", 2, x),
        1e4,
        math.log(1e4) - 1e4,
    ),
    "jv": (lambda x: x.pool.apply("jv", 2, x), 1e-200, -400 * math.log(10) - math.log(8)),
    "yv": (lambda x: x.pool.apply("yv", 2, x), 1e-200, 400 * math.log(10) + math.log(4 / math.pi)),
    "kv": (lambda x: x.pool.apply("kv", 2, x**2), 1e-200, 800 * math.log(10) + math.log(2)),
}


@pytest.mark.parametrize("name", FAR)
@np.errstate(all="ignore")
def test_a_logarithm_holds_past_the_doubles(name):
    f, x, log = FAR[name]
    assert log_of(f, x) == pytest.approx(log, rel=1e-12)
