"""A log density's terms, guards, factors and mixtures, as they are found in its graph."""

import numpy as np
import pytest
from cases import HALF, INF, UNIT
from scipy import special, stats

from pbrandom._cover.proving.proved import as_ends
from pbrandom._density.bounding.program import Program
from pbrandom._density.function import Function
from pbrandom._density.intake.domain import ordinary_points
from pbrandom._density.tracing.verification import traced, unmarked
from pbrandom._quiet import quiet
from pbrandom._structure.concavity import by_concavity
from pbrandom._structure.gaussian import chosen_axes
from pbrandom._structure.planning import whole_piece
from pbrandom._structure.splitting import factors_of, mixture_of
from pbrandom._structure.terms import listed

LINE = (-INF, INF)
DATA = np.random.default_rng(0).normal(1, 2, 40)
FLAGS = DATA > 1


@quiet
def piece_for(density, domain, log=True):
    domain = np.array(domain, float)
    function = Function(density, (), log, ordinary_points(domain, 32))
    return whole_piece(
        unmarked(traced(function, domain).graph), log, as_ends(domain), (False,) * len(domain)
    )


def values(piece, points):
    return Program(piece.as_node()).values(points)[0]


# A density, whether it gives its log, and the groups of axes that it comes apart into.
SPELLINGS = {
    "a product": (lambda x, y, z: np.exp(-x) * y**2 / (1 + z), False, [(0,), (1,), (2,)]),
    "a root of one": (lambda x, y, z: np.sqrt(x * np.exp(-y * z)), False, [(0,), (1, 2)]),
    "an indicator": (lambda x, y, z: (x < y) * np.exp(-x - y - z), False, [(0, 1), (2,)]),
    "a branch": (lambda x, y, z: x * y * z if x + z < 2 else 0, False, [(0, 2), (1,)]),
    "two branches": (
        lambda x, y, z: -z * z - x * y if x < y else -z * z - 2 * x,
        True,
        [(0, 1), (2,)],
    ),
    "a scaled sum": (lambda x, y, z: -(x + 3 * (y - z)) / 7, True, [(0,), (1,), (2,)]),
    "what cancels": (lambda x, y, z: np.log(x * y) - np.log(y) - y * z, True, [(0,), (1, 2)]),
    "a sum over data": (
        lambda x, y, z: np.sum(stats.norm.logpdf(DATA, x, y) - z * abs(DATA)),
        True,
        [(0, 1), (2,)],
    ),
    "a product over data": (
        lambda x, y, z: np.prod(np.exp(-x * DATA**2 / 99) * (1 + y * z) ** (DATA / 50)),
        False,
        [(0,), (1, 2)],
    ),
    "groups of rows": (
        lambda x, y, z: np.where(FLAGS, -((DATA - x) ** 2), -abs(DATA - y)).sum() - z,
        True,
        [(0,), (1,), (2,)],
    ),
    "logistic terms": (
        lambda x, y, z: np.log1p(-special.expit(x)) - np.log(1 + np.exp(y - z)),
        True,
        [(0,), (1, 2)],
    ),
}


@pytest.mark.parametrize(("density", "log", "groups"), SPELLINGS.values(), ids=SPELLINGS)
@quiet
def test_the_terms_are_the_density(density, log, groups):
    piece = piece_for(density, [HALF] * 3, log)
    points = np.random.default_rng(1).uniform(0.05, 2, (50, 3))
    theirs = np.array([density(*point) for point in points], float)
    assert values(piece, points) == pytest.approx(theirs if log else np.log(theirs), rel=1e-12)
    factors = factors_of(piece)
    assert [factor.axes for factor in factors] == groups
    apart = piece.constant + sum(values(factor, points) for factor in factors)
    assert apart == pytest.approx(values(piece, points), rel=1e-12)


def test_a_product_that_may_be_negative_stays_whole():
    piece = piece_for(lambda x, y: x * y * (x * y > 0), [(-1, 1)] * 2, log=False)
    assert len(factors_of(piece)) == 1


def test_guards_on_single_axes_narrow_the_domain():
    def density(a, b, s):
        if not (0 < a < 3 and b >= -1) or s <= 0:
            return -np.inf
        return stats.norm.logpdf(a, b, s)

    piece = piece_for(density, [LINE] * 3)
    assert piece.domain.tolist() == [[0, 3], [-1, INF], [0, INF]]
    assert piece.guards == []
    assert all(term.node.op != "where" for term in piece.terms)


def test_what_cancels_is_kept_where_it_may_be_nan():
    piece = piece_for(lambda x, y: np.log(x) - y - np.log(x), [LINE, HALF])
    with np.errstate(all="ignore"):
        assert np.isnan(values(piece, np.array([[-1.0, 1.0]])))


def test_a_far_origin_is_not_multiplied_out():
    piece = piece_for(lambda x, y: -1e3 * (x - 1e12) - y, [(1e12, INF), HALF])
    assert values(piece, np.array([[1e12 + 2.0**-12, 0.0]])) == -1e3 * 2.0**-12


@pytest.mark.parametrize(
    ("density", "log", "count"),
    [
        (lambda x, y: np.exp(-x) * (np.exp(-y * x) + 2 * y + x), False, 3),
        (lambda x, y: np.logaddexp(-x - y, -2 * x * y) - x, True, 2),
        (lambda x, y: np.exp(-((x - DATA) ** 2) - y).sum(), False, 40),
        (lambda x, y: x - y + 2, False, 0),  # a term may be negative
        (lambda x, y: 2 * np.logaddexp(-x, -y), True, 0),
    ],
)
@quiet
def test_mixtures(density, log, count):
    assert len(list(mixture_of(piece_for(density, [UNIT] * 2, log), 50) or ())) == count


@quiet
def test_a_recursion_is_not_walked_as_a_tree():
    def sums(u, v):
        for _ in range(60):
            u, v = v, np.logaddexp(u, v)
        return v

    def products(u, v):
        for _ in range(60):
            u, v = v, (u * v) ** 0.5
        return v

    assert mixture_of(piece_for(sums, [UNIT] * 2), 2000) is None
    assert len(piece_for(products, [UNIT] * 2, log=False).terms) == 2


@pytest.mark.parametrize(
    ("density", "axes"),
    [
        (lambda v: -v @ v + v[0] * v[1], (0, 1, 2)),
        (lambda v: -((v[1] - v[0] ** 2) ** 2) - v[0] ** 2 - v[2] ** 2, (1, 2)),
        (lambda v: -np.sum((1 - v[2] * v[:2]) ** 2) - v @ v, (0, 1)),
        (lambda v: -(v[0] ** 2) * np.exp(v[1]) - v[1] - v[2], (0,)),
        (lambda v: -((v.sum()) ** 2) - np.log1p(v[0] ** 2), (0, 1, 2)),
        (lambda v: -np.cosh(v.sum()), ()),
    ],
)
@quiet
def test_the_gaussian_axes(density, axes):
    assert listed(chosen_axes(piece_for(density, [LINE] * 3), 0)) == axes


CONCAVE = {
    "a correlated normal": lambda x, y: -(x * x - 1.8 * x * y + y * y),
    "logistic": lambda x, y: np.sum(FLAGS * (x + y * DATA) - np.log(1 + np.exp(x + y * DATA))),
    "bernoulli": lambda x, y: stats.bernoulli.logpmf(FLAGS, special.expit(x + y * DATA)).sum(),
    "probit": lambda x, y: stats.norm.logcdf(x + y * DATA).sum() + stats.norm.logsf(x),
    "poisson": lambda x, y: stats.poisson.logpmf(FLAGS * 3, np.exp(x + y * DATA / 9)).sum(),
    "a norm": lambda x, y: x / 2 - np.sqrt(1 + x * x + 3 * (x - y) ** 2),
    "corners": lambda x, y: -abs(x - y) - np.maximum(x, 2 * y) ** 1 - np.exp(abs(y)),
}
NOT_CONCAVE = {
    "a saddle": lambda x, y: -(x * x - 2.1 * x * y + y * y),
    "student": lambda x, y: -np.log1p((x - y) ** 2),
    "weights of both signs": lambda x, y: -np.sum((DATA - 1) * np.exp(x + y * DATA / 9)),
    "a square of a convex term": lambda x, y: -((abs(x + y) - 1) ** 2),
    "a cube": lambda x, y: -((x + y) ** 3),
    "a root of a difference": lambda x, y: -np.sqrt(abs(x * x - y * y) + 1),
    "a reciprocal across zero": lambda x, y: -1 / (x + y),
    "a falling function of a convex one": lambda x, y: -np.exp(-(x * x) - y * y),
}


@pytest.mark.parametrize("name", [*CONCAVE, *NOT_CONCAVE])
@quiet
def test_concavity(name):
    piece = piece_for((CONCAVE | NOT_CONCAVE)[name], [LINE] * 2)
    concave, rest = by_concavity(piece)
    assert bool(rest.terms) == (name in NOT_CONCAVE)
    a, b = np.random.default_rng(2).normal(0, 2, (2, 500, 2))
    assert values(concave, a) + values(rest, a) == pytest.approx(values(piece, a), rel=1e-11)
    for part, is_concave in (concave, True), (piece, name in CONCAVE):
        sags = (values(part, a) + values(part, b)) / 2 - values(part, (a + b) / 2)
        assert (sags.max() < 1e-9) == is_concave
