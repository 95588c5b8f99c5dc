"""A Family's charts are the same formula, and their tapes' bounds hold against mpmath."""

import numpy as np
import pytest
from helpers import P_FLOOR, law_p, tabulated
from mpmath import mp, mpf
from scipy import special
from test_random_formulas import Doubles, expression

import pbrandom
from pbrandom._density.bounding.program import Program
from pbrandom._density.graph import Pool
from pbrandom._each.anchors import Lines, anchors_of, seen_from, with_plain_zeros
from pbrandom._each.bounding import Charts
from pbrandom._each.collecting import with_powers_collected
from pbrandom._each.gammas import with_gamma_gaps, with_stirling
from pbrandom._native.roofs import Chart


def leaves():
    pool = Pool()
    return pool.variable(0), pool.parameter(1), pool.parameter(2)


def value(node, *point):
    return Program(node).values(np.array([point], float))[0, 0]


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        (lambda x, a, b: -(((x - a) / b) ** 2), [0.3]),
        (lambda x, a, b: (1 - x / a).to("log") + b * x, [0.3]),
        (lambda x, a, b: (-x / b).to("log1p"), [7]),
        (lambda x, a, b: (a**2 - x**2) ** -0.5, [-0.3, 0.3]),
        (lambda x, a, b: (abs(x - b) < 2).to("where", 1, 0), [5, 9]),
        (lambda x, a, b: (2 * x + a).to("maximum", x + b), [6.7]),
        (lambda x, a, b: (a * x - b).to("exp") + (x + a).to("sin"), []),
    ],
)
def test_anchors(formula, expected):
    found = [
        value(anchor, 0, 0.3, 7) for anchor in anchors_of(with_plain_zeros(formula(*leaves())))
    ]
    assert sorted(set(found)) == pytest.approx(expected, rel=1e-15)


def test_a_zero_that_is_a_parameter_is_not_rounded():
    x, a, b = leaves()
    assert Lines(line := b * (1 - x / a)).zero_of(line) is a


def test_a_pole_keeps_its_form_past_the_doubles():
    x, a, b = leaves()
    seen = seen_from((a - x) * (b - x), a, -1)
    assert value(seen, -600, 3, 5) == pytest.approx(2 * np.exp(-600), rel=1e-14)
    assert value(seen, -300, 3, 3) == pytest.approx(np.exp(-600), rel=1e-14)


@pytest.mark.parametrize("gap", [-2.5, 0, 1e-3, 40])
def test_log_gammas_become_their_gap(gap):
    k, a, _ = leaves()
    joined = with_gamma_gaps(3 * (k + a).to("gammaln") - 3 * (k + 1).to("gammaln"))
    with mp.workdps(50):
        for count in 4, 1e15:
            true = 3 * (mp.loggamma(mpf(count) + mpf(1 + gap)) - mp.loggamma(mpf(count) + 1))
            assert value(joined, count, 1 + gap, 0) == pytest.approx(
                float(true), rel=1e-11, abs=1e-11
            )


@pytest.mark.parametrize("x", [1e-9, 0.7, 50, 1e13])
def test_stirlings_formula_cancels_the_leading_terms(x):
    v, n, s = leaves()
    joined = with_stirling(
        n * (v / 2 * (v / s).to("log") - (v / 2).to("gammaln")) - s * v**2 * 1e-30
    )
    with mp.workdps(50):
        u = mpf(x) / 2
        true = 7 * (u * mp.log(u) - mp.loggamma(u)) - 2e-30 * x * x
    assert value(joined, x, 7, 2) == pytest.approx(float(true), rel=1e-12, abs=1e-15 * x)


@pytest.mark.parametrize("is_tail", [True, False])
def test_collected_powers_have_bounds_to_the_end(is_tail):
    t, a, b = leaves()
    way = 1 if is_tail else -1
    root = (way * a * t).to("logaddexp", b) - way * 3 * t
    collected = with_powers_collected(root, is_tail=is_tail)
    for place in -5, 0.5, 30:
        assert value(collected, place, 2, 1) == pytest.approx(value(root, place, 2, 1), rel=1e-14)
    ends = np.sort([way * 10, way * np.inf])
    box = [np.array([[end, 2, 1]]) for end in ends]
    assert Program(root).bounds(*box)[0][0, 1] == np.inf
    assert Program(collected).bounds(*box)[0][0, 1] == pytest.approx(-10)


def random_density(seed):
    formula = expression(np.random.default_rng(seed), 3, 3)

    def density(m, x, a, b):
        bump = (0.01 + abs(formula(m, (x, a, b)))) / m.sqrt(m.sqrt(abs(x - a)))
        return bump * m.exp(-x * x / 4)

    return density


@pytest.mark.parametrize("seed", range(30))
@mp.workdps(400)
def test_bounds_and_slopes_hold_in_every_chart(seed):
    rng, density = np.random.default_rng(seed), random_density(seed)
    family = pbrandom.Family(lambda x, a, b: density(Doubles, x, a, b), (-4, 4))
    charts, given = Charts(family._source.template), rng.normal(size=2)
    places = charts.anchors_tape()(np.array([[0, 0, *given]]))[::2, 0]
    which = int(np.argmin(abs(places - given[0])))
    checked = 0
    for chart in None, Chart(which, 1, False), Chart(which, -1, True):
        starts = rng.uniform(-3, 2, 8) if chart is None else rng.uniform(-9, -1, 8)
        rows = np.c_[starts, starts + 10 ** rng.uniform(-3, 0, 8), np.tile(given, (8, 1))]
        for (low, high, *_), found in zip(
            rows, charts.tape(chart, for_points=False)(rows).T, strict=True
        ):
            ts = [mpf(low), mpf(rng.uniform(low, high)), mpf(high)]
            xs = [places[which] + chart.side * mp.exp(t) if chart else t for t in ts]
            if max(map(abs, xs)) > 4:
                continue
            first, middle, last = (mp.log(density(mp, x, *map(mpf, given))) for x in xs)
            slack = 1e-9  # what depends on the parameters alone is computed in doubles
            assert found[0] - slack <= first <= found[1] + slack
            assert found[2] - slack <= last <= found[3] + slack
            assert found[4] - slack <= middle <= found[5] + slack
            if not found[10]:
                assert found[8] - 1e-6 <= (middle - first) / (ts[1] - ts[0]) <= found[9] + 1e-6
            checked += 1
    assert checked > 8


@pytest.mark.parametrize("seed", range(30, 42))
def test_random_families_follow_their_laws(seed):
    formula = expression(np.random.default_rng(seed), 3, 2)

    def density(x, a, b, m=Doubles):
        return (0.01 + abs(formula(m, (x, a, b)))) * m.exp(-x * x / 4)

    given = np.random.default_rng(seed).normal(size=2)
    draws = pbrandom.Family(density, (-4, 4)).rvs(*given, size=100_000, random_state=seed)
    grid = np.linspace(-4, 4, 4001)
    heights = [float(density(*map(mpf, (x, *given)), mp)) for x in grid]
    assert law_p(draws, tabulated(lambda x: np.interp(x, grid, heights), -4, 4)) > P_FLOOR


def test_a_mixtures_tail_needs_no_chart():
    family = pbrandom.Family(
        lambda x, a: special.logsumexp([-((x - a) ** 2), -((x + a) ** 2)]), log=True
    )
    family.rvs([0.1, 3, 1e4])
    assert set(family._source._usual._tapes) == {0, 1, 2}
