"""The normal and the exponential: tables, laws, and each rare branch."""

import math
import re
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from helpers import ONES, P_FLOOR, counts_p, edges_p, law_p, scripted
from mpmath import mp, mpf
from scipy import stats

import pbrandom

SLOTS = 2048
RARE = SLOTS - 1  # the low bits of a word that falls in no layer


class Table:
    def __init__(self, name, law, f):
        self.name, self.law, self.f = name, law, f
        text = (Path(__file__).parents[1] / "csrc" / "tables" / f"{name}.c").read_text()
        widths, wedges, alias = (
            re.findall(r"0x[0-9a-f.p+-]+", part) for part in re.split(r"\.\w+ = ", text)[1:4]
        )
        self.widths = np.array([float.fromhex(x) for x in widths]) * 2.0**53
        self.wedges = np.array([float.fromhex(x) for x in wedges]).reshape(-1, 4)
        self.alias = [int(x, 16) for x in alias]
        self.layers, self.start = len(widths), self.widths[0]

    def draw(self, rng, size=None, **options):
        return rng.pattern_block(self.name, size, **options)

    def pick(self, block):
        """A word that picks the tail (0) or a wedge."""
        if self.alias[block] >> 11 or self.alias[block] % SLOTS == block:
            return block
        return next(ONES << 11 & ONES | i for i, e in enumerate(self.alias) if e % SLOTS == block)

    def staircase(self, x):
        """The mass under the layers and left of x, as a share of the whole."""
        return np.minimum(np.asarray(x)[:, None] / self.widths, 1).sum(axis=1) / SLOTS


NORMAL = Table("normal", stats.halfnorm, lambda x: mp.exp(-(mpf(x) ** 2) / 2))
EXPONENTIAL = Table("exponential", stats.expon, lambda x: mp.exp(-mpf(x)))
both = pytest.mark.parametrize("table", [NORMAL, EXPONENTIAL], ids=lambda table: table.name)


@both
@mp.workdps(40)
def test_layers_have_equal_volume_and_touch_the_graph(table):
    area, height = mp.quad(table.f, [0, 5, mp.inf]) / SLOTS, 0
    for width, wedge in zip(table.widths, table.wedges[1:], strict=True):
        height += area / width
        assert abs(height / table.f(width) - 1) < 3e-15
        assert abs(height / wedge[1] - 1) < 3e-15


@both
@mp.workdps(40)
def test_each_wedge_holds_its_part_of_the_graph(table):
    for (outer, inner), wedge in zip(pairwise([*table.widths, 0]), table.wedges[1:], strict=True):
        x, y, width, height = map(mpf, wedge)
        assert x == inner
        for at in np.linspace(inner, outer, 9):
            assert (at - x) / width + (table.f(at) - y) / height <= 1


@both
def test_alias_table_picks_by_volume(table):
    shares = np.zeros(SLOTS, object)
    for column, entry in enumerate(table.alias):
        shares[column] += entry >> 11
        shares[entry % SLOTS] += 2**53 - (entry >> 11)
    volumes = table.wedges[:, 2] * table.wedges[:, 3] / 2
    volumes[0] = table.f(table.start) / (table.start if table is NORMAL else 1)
    assert not shares[len(volumes) :].any()
    np.testing.assert_allclose(
        shares[: len(volumes)].astype(float) / 2**64, volumes / volumes.sum(), rtol=1e-13
    )


@pytest.fixture(scope="module", params=[NORMAL, EXPONENTIAL], ids=lambda table: table.name)
def sample(request):
    return request.param, request.param.draw(pbrandom.default_rng(1), 2 * 10**7)


def test_body(sample):
    table, x = sample
    law = stats.norm if table is NORMAL else stats.expon
    assert law_p(x[: 10**7], law.cdf) > P_FLOOR
    assert law_p(x[: 10**7] * 1.005, law.cdf) < P_FLOOR


def test_each_layer(sample):
    table, x = sample
    assert edges_p(abs(x[: 10**7]), table.widths[::-1], table.law.cdf) > P_FLOOR


def test_tail_by_count(sample):
    table, x = sample
    edges = table.start + np.array([-0.5, 0, 0.3, 0.6])
    assert (
        edges_p(abs(x[abs(x) > 2]), edges, lambda t: 1 - table.law.sf(t) / table.law.sf(2)) > 1e-4
    )


def test_neighbours_are_independent(sample):
    table, x = sample
    u = (table.law.cdf(abs(x[: 2 * 10**6])) * 32).astype(int)
    assert counts_p(np.bincount(u[::2] * 32 + u[1::2]), np.full(1024, 1 / 1024)) > P_FLOOR


def forced(table, n, block=None):
    """Draws whose first word falls in no layer, and whose second may pick a given block."""
    words = np.random.default_rng(5).integers(0, 2**64, (n, 12), np.uint64)
    words[:, 0] |= np.uint64(RARE)
    if block is not None:
        words[:, 1::3] = table.pick(block)
    row = []
    rng = scripted(iter(lambda: row.pop() if row else 2**63, None))
    draws = []
    for row[:] in words[:, ::-1].tolist():
        draws.append(table.draw(rng))
    return np.array(draws)


@both
def test_what_the_layers_leave_has_the_law_that_they_lack(table):
    x = forced(table, 60_000)
    left = 1 - table.layers / SLOTS
    assert law_p(abs(x), lambda t: (table.law.cdf(t) - table.staircase(t)) / left) > P_FLOOR
    if table is NORMAL:
        for part in x[abs(x) > table.start], x[abs(x) < table.start]:
            assert stats.binomtest(int((part < 0).sum()), len(part)).pvalue > P_FLOOR


@both
def test_tail_by_shape(table):
    x = abs(forced(table, 30_000, block=0))
    x = x[x > table.start] if table is EXPONENTIAL else x
    assert law_p(x, lambda t: 1 - table.law.sf(t) / table.law.sf(table.start)) > P_FLOOR


@both
@pytest.mark.parametrize("block", [1, 2, 1000, -2, -1])
def test_wedge_by_shape(table, block):
    block %= table.layers + 1
    inner, outer = table.wedges[block, 0], table.widths[block - 1]
    x = abs(forced(table, 8000, block))
    x = x[(x >= inner) & (x <= outer)]
    assert len(x) > 7900

    def area(t):
        return table.law.cdf(t) - table.law.cdf(inner) - table.law.pdf(outer) * (t - inner)

    assert law_p(x, lambda t: area(t) / area(outer)) > P_FLOOR


@both
def test_every_wedge_adopts_just_under_the_graph_and_rejects_just_over(table):
    words = []
    rng = scripted(iter(lambda: words.pop(0) if words else 2**63, None))
    for block, (x, y, width, height) in enumerate(table.wedges[1:], 1):
        at = x + width * (0.5 - 2**-53)
        graph = float((table.f(at) - y) / height)
        for up in graph - 1e-9, graph + 1e-9:
            words[:] = RARE, table.pick(block), 2**63 - 1, ONES - int(up * 2**64)
            if up < 0.5:
                value, trials = table.draw(rng, return_trials=True)
                assert (value == at and trials == 1) == (up < graph)


@both
def test_slot_and_position_share_no_bits(table, cpu_path):
    slots = range(table.layers)
    for position in 0, 1, 12345678901234, 2**52 - 1, 2**52, 2**53 - 1:
        x = table.draw(scripted([position << 11 | slot for slot in slots]), table.layers)
        signed = position - (position >> 52 << 53)
        odd = 2 * signed + 1 if table is NORMAL else position | 1
        np.testing.assert_array_equal(x, odd * 2.0**-53 * table.widths)


def test_tails_have_no_end():
    far = EXPONENTIAL.draw(scripted([RARE, EXPONENTIAL.pick(0), *[0] * 100, 2**63]))
    assert far == pytest.approx(EXPONENTIAL.start + 1201 * math.log(2))
    words = [2**63 | RARE, NORMAL.pick(0), 0, 0, 2**63, 0]
    assert NORMAL.draw(scripted(words)) == pytest.approx(
        -NORMAL.start - 25 * math.log(2) / NORMAL.start
    )


@both
@pytest.mark.parametrize("at", range(20))
def test_a_rare_word_takes_the_words_after_it(table, at, cpu_path):
    plain = [i << 40 | i for i in range(1, 20)]
    rare = [RARE, table.pick(7), 2**60, ONES]
    rng = scripted(plain[:at] + rare + plain[at:])
    expected = np.insert(table.draw(scripted(plain), 19), at, table.draw(scripted(rare)))
    np.testing.assert_array_equal(table.draw(rng, 20), expected)
    assert rng.bit_generator.used == 23
