"""Weights, histograms and grids have exactly their distributions."""

import itertools
import math
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from helpers import ONES, P_FLOOR, counts_p, scripted
from scipy.interpolate import RegularGridInterpolator

import pbrandom
from pbrandom import Sampler

LAST_CELL_TICKET, LAST_GROUP_TICKET = 2**10 - 1, 2**27 - 1
PLANTED = 0.03  # a tilt from one end of the cells to the other, that each test must notice


def word(cell=0, ticket=0, group=0, group_ticket=0):
    return ticket << 54 | cell << 48 | group_ticket << 21 | group


def digits(u):
    """The words that spell a uniform, as far as a double's bits go."""
    count = (u.denominator // u.numerator).bit_length() // 32 + 4
    return [(math.floor(u * 2 ** (32 * k)) % 2**32) << 32 for k in range(1, count)]


def uneven(rng, shape, extra):
    return [np.cumsum(rng.uniform(0.1, 1, n + extra)) - 1 for n in shape]


def with_zeros(rng, shape):
    return rng.uniform(0.2, 1, shape) * (np.arange(np.prod(shape)).reshape(shape) % 5 != 1)


def check_counts(seen, masses):
    seen, masses = seen.ravel(), masses.ravel()
    assert not seen[masses == 0].any()
    seen, masses = seen[masses > 0], masses[masses > 0]
    tilted = masses * (1 + PLANTED * np.linspace(-1, 1, len(masses)))
    assert counts_p(seen, masses / masses.sum()) > P_FLOOR > counts_p(seen, tilted / tilted.sum())


def halved(marks):
    return [np.sort(np.r_[x, (x[1:] + x[:-1]) / 2]) for x in marks]


def sizes(marks):
    return math.prod(np.ix_(*map(np.diff, marks)))


@pytest.mark.parametrize("shape", [(3,), (64,), (65,), (1000,), (13, 7), (3, 1, 4, 5), (2,) * 11])
def test_weights(shape):
    weights = with_zeros(np.random.default_rng(1), shape)
    draws = Sampler.from_weights(weights).rvs(2 * 10**6, 1).reshape(-1, len(shape))
    assert draws.dtype == np.int64
    check_counts(np.bincount(np.ravel_multi_index(draws.T, shape), minlength=weights.size), weights)


@pytest.mark.parametrize("shape", [(70,), (9, 8), (3, 4, 3)])
@pytest.mark.parametrize("density", [False, True])
def test_histograms(shape, density):
    rng = np.random.default_rng(2)
    counts, edges = with_zeros(rng, shape), uneven(rng, shape, 1)
    sampler = Sampler.from_histogram(counts, edges, density=density)
    masses = counts * sizes(edges) if density else counts
    seen = np.histogramdd(sampler.rvs(10**6, 2), halved(edges))[0]
    assert seen.sum() == 10**6
    check_counts(seen, np.kron(masses, np.ones((2,) * len(shape))))
    assert (
        sampler.mass[0] < math.fsum(masses.flat) < sampler.mass[1] < sampler.mass[0] * (1 + 1e-13)
    )


@pytest.mark.parametrize("shape", [(2,), (70,), (9, 8), (3, 4, 3), (2, 3, 2, 2)])
def test_grids(shape):
    rng = np.random.default_rng(3)
    values, axes = with_zeros(rng, shape), uneven(rng, shape, 0)
    if shape[0] > 2:
        values[:2] = 0
    sampler, reference = Sampler.from_grid(values, axes), RegularGridInterpolator(axes, values)
    bins = halved(axes)
    middles = np.stack(np.meshgrid(*[(x[1:] + x[:-1]) / 2 for x in bins], indexing="ij"), -1)
    masses = reference(middles) * sizes(bins)  # the midpoint rule is exact for it
    seen = np.histogramdd(sampler.rvs(10**6, 3), bins)[0]
    assert seen.sum() == 10**6
    check_counts(seen, masses)
    assert sampler.mass == pytest.approx([masses.sum()] * 2, rel=1e-13)
    points = middles.reshape(-1, len(shape))
    np.testing.assert_allclose(sampler.density(*points.T), reference(points), rtol=1e-13)
    np.testing.assert_allclose(np.exp(sampler.density.log_at(points)), reference(points), 1e-13)


def tickets_held(entries, column_bits, sure):
    """In each row of columns."""
    own, turn = entries >> column_bits, entries & (2**column_bits - 1)
    held, (rows, columns) = own.copy(), np.indices(entries.shape)
    assert own.max() <= sure
    np.add.at(held, (rows, columns ^ turn), (sure - own) * (turn > 0))
    return held


@pytest.mark.parametrize("spread", [0, 1, 30, 300])
def test_the_tables_hold_each_weights_whole_tickets(spread):
    rng = np.random.default_rng(4)
    weights = with_zeros(rng, (11, 64)) * 10 ** rng.uniform(-spread, spread, (11, 64))
    table = Sampler.from_weights(weights)._cover.table
    exact = np.vectorize(Fraction)(weights)
    sums = exact.sum(axis=1)
    for entries, bits, sure, shares in (
        (table.cell_entries.reshape(-1, 64), 6, LAST_CELL_TICKET, exact / sums[:, None]),
        (table.group_entries[None], 21, LAST_GROUP_TICKET, np.r_[sums / sums.sum(), [0] * 5]),
    ):
        held = tickets_held(entries.astype(np.int64), bits, sure)
        left = (shares * (entries.shape[1] * sure) - held).astype(float)
        assert left.min() > -1e-5
        assert left.max() < 1 + 1e-5


def test_every_key_leads_where_the_table_says(cpu_path):
    weights = with_zeros(np.random.default_rng(5), (50,))
    due = np.floor(weights / weights.sum() * 64 * LAST_CELL_TICKET)
    keys = itertools.product(range(64), range(LAST_CELL_TICKET))
    rng = scripted(itertools.starmap(word, keys))
    draws = rng.pattern_block(Sampler.from_weights(weights), int(due.sum()))
    np.testing.assert_array_equal(np.bincount(draws), due)


@pytest.mark.parametrize("small", [5e-324, 1e-300, 1.0, 1e290, 3e303, 1e306])
@pytest.mark.parametrize("is_alone", [False, True])
def test_the_last_ticket_is_won_with_just_the_fraction_that_is_left(small, is_alone):
    """The large weights' sum overflows. A small one alone in a group is that group's mass."""
    place = 64 if is_alone else 3
    weights = np.zeros(place + 1)
    weights[:3], weights[place] = 1e308, small
    share = Fraction(small) / (3 * Fraction(1e308) + Fraction(small))
    if is_alone:
        first, tickets = word(group=1, group_ticket=LAST_GROUP_TICKET), 2 * LAST_GROUP_TICKET
    else:
        first, tickets = word(place, LAST_CELL_TICKET), 64 * LAST_CELL_TICKET
    left, slack = share * tickets % 1, share * tickets / 10**15
    sampler = Sampler.from_weights(weights)
    for u, wins in (left - slack, True), (left + slack, False):
        assert (scripted([first, *digits(u)]).pattern_block(sampler) == place) == wins


def test_a_zero_wins_no_last_ticket():
    sampler = Sampler.from_weights(np.r_[1, np.zeros(150)])
    firsts = [word(1, LAST_CELL_TICKET), word(group=1, group_ticket=LAST_GROUP_TICKET)]
    firsts += [word(group=3, group_ticket=LAST_GROUP_TICKET)]  # a column past the last group
    assert not scripted(firsts * 20).pattern_block(sampler, 30).any()


def test_weights_under_one_ticket_come_as_often_as_they_should():
    weights = np.r_[np.linspace(0.1, 0.9, 63), 64 * LAST_CELL_TICKET]
    seen = np.bincount(Sampler.from_weights(weights).rvs(10**7, 6))
    rounded = np.r_[np.full(63, 0.5), weights[-1]]
    assert (
        counts_p(seen, weights / weights.sum()) > P_FLOOR > counts_p(seen, rounded / rounded.sum())
    )


@pytest.mark.parametrize("side", [-1, 1])
def test_a_tiny_side_of_a_node_keeps_its_weight(side):
    sampler = Sampler.from_grid([0, 1, 0], [side * 1e-200, 0, -side])
    tie, left = 0 if side < 0 else 4095, 4096 * Fraction(1e-200)
    for u, wins in (left * (1 - Fraction(1, 10**14)), True), (left * Fraction(1 + 1e-14), False):
        rows = itertools.chain(*((digit, 0) for digit in digits(u)))
        x = scripted([word(1), 2**63 | tie, *rows]).pattern_block(sampler)
        assert (x * side > 0) == wins


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize("marks", [[0, 1, 2, 3], [-0.3, 0.1, 0.7, 0.9], 1e6 + np.arange(4) / 8])
def test_no_point_rounds_into_a_zero_cell(marks, dtype, cpu_path):
    ends = [0, 4095, ONES - 4095, ONES] * 5
    words = list(itertools.chain(*((word(1), end) for end in ends)))
    histogram = Sampler.from_histogram([0, 1, 0], marks)
    x = scripted(words).pattern_block(histogram, 20, dtype=dtype).astype(float)
    assert ((marks[1] <= x) & (x < marks[2])).all()
    for values in [0, 1, 0], [0, 1]:
        grid = Sampler.from_grid(values, marks[: len(values)])
        x = scripted(words * 2).pattern_block(grid, 20, dtype=dtype).astype(float)
        assert (grid.density(x) > 0).all()


def test_cells_that_are_one_double_wide():
    edges = 2.0**52 + np.arange(5)
    assert set(Sampler.from_histogram([0, 1, 0, 1], edges).rvs(999, 1)) == {edges[1], edges[3]}
    assert set(Sampler.from_grid([0, 1, 0, 0, 1], edges).rvs(999, 1)) == {edges[1], edges[4]}


@pytest.mark.parametrize("scale", [5e-324, 1e-300, 1e300])
def test_masses_beyond_the_doubles(scale):
    edges, values = [np.array([0, 1, 4]) * max(scale, 1e-300)] * 2, np.array([[3, 1], [0, 1]])
    sampler = Sampler.from_histogram(values * scale, edges, density=True)
    check_counts(np.histogramdd(sampler.rvs(10**6, 7), edges)[0], values * [[1, 3], [3, 9]])
    with mpmath.workdps(40):
        widths = np.diff([mpmath.mpf(x) for x in edges[0]])
        log = mpmath.log((values * scale * np.outer(widths, widths)).sum())
    assert sampler.log_mass[0] < log < sampler.log_mass[1] < sampler.log_mass[0] + 3e-12
    counted = Sampler.from_histogram(values, edges).density.log_at(np.zeros((1, 2)))
    assert counted == pytest.approx(np.log(3) - 2 * np.log(edges[0][1]), rel=1e-15)


@pytest.mark.parametrize(
    ("sampler", "domain", "mass", "blocks", "heights"),
    [
        (Sampler.from_weights([1, 0, 3]), (0, 2), 4, 2, [0, 1, 0, 3, 0]),
        (Sampler.from_histogram([1, 0, 3], [0, 1, 2, 4]), (0, 4), 4, 2, [0, 1, 0, 1.5, 1.5]),
        (Sampler.from_grid([2, 0, 0, 4], [0, 1, 2, 4]), (0, 4), 5, 2, [0, 2, 0, 0, 2]),
    ],
)
def test_attributes(sampler, domain, mass, blocks, heights):
    assert (sampler.ndim, sampler.domain, sampler.names) == (1, domain, None)
    assert (sampler.certified, sampler.adoption_rate, sampler.unproved_mass) == (True, 1, 0)
    assert f"blocks={blocks}," in repr(sampler)
    assert sum(block.volume for block in sampler.blocks[:]) == sampler.volume == mass
    assert sampler.density([-1, 0, 1, 2, 3]).tolist() == heights
    assert sampler.density.log_at(np.array([[-np.inf], [9.0]])).tolist() == [-np.inf] * 2
    rng = pbrandom.default_rng(1)
    assert type(rng.pattern_block(sampler)) is type(sampler.domain[0])
    assert rng.pattern_block(sampler, (2, 3), return_trials=True)[1] == 6
    for block in sampler.blocks:
        points, up = block.sample(np.random.default_rng(1), 100)
        assert ((block.domain[0, 0] <= points) & (points < block.domain[0, 1])).all()
        assert (up < sampler.density(points)).all()
    edges, left, right = sampler._cover.segments()
    scale = mass / (np.diff(edges) * (left + right) / 2).sum()
    assert (scale * (left + right) / 2 == sampler.density((edges[1:] + edges[:-1]) / 2)).all()


def test_as_many_axes_as_numpy_allows():
    values = np.arange(4).reshape(2, *[1] * 62, 2)
    for sampler in Sampler.from_weights(values), Sampler.from_histogram(values):
        draws = sampler.rvs(1000, 1)
        assert draws.shape == (1000, 64)
        assert (sampler.density(draws) == 2 * (draws[:, 0] // 1) + draws[:, -1] // 1).all()
        assert [block.volume for block in sampler.blocks] == [1, 2, 3]
