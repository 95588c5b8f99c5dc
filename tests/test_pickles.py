"""A restored Sampler has the law that was stored, or says that it has not."""

import copy
import functools
import pickle
from types import SimpleNamespace

import cloudpickle
import numpy as np
import pytest
from helpers import P_FLOOR, law_p
from scipy import stats

import pbrandom
from pbrandom import CoverError, Sampler, _storage
from pbrandom._density.function import Function
from pbrandom.blocks import Box, Curve, Region, ziggurat

needs_new_style = pytest.mark.skipif(not hasattr(stats, "Normal"), reason="SciPy is too old")
COPIES = {
    "pickle": lambda thing: pickle.loads(pickle.dumps(thing)),
    "cloudpickle": lambda thing: pickle.loads(cloudpickle.dumps(thing)),
    "deepcopy": copy.deepcopy,
}
ENDS = (-3, 9)
LID = [Box(ENDS, (0, 0.5))]
PROBED = {"certify": False, "max_blocks": 100}


def by_argument(x, law):
    return law.pdf(x)


def in_body(law, x):
    return law.pdf(x) > 0.1


class Slotted:
    __slots__ = ("laws",)

    def __init__(self, law):
        self.laws = {"only": [law]}

    def __call__(self, x):
        return self.laws["only"][0].pdf(x)


class Under:
    """A block of the user's own class."""

    volume = 1.0

    def __init__(self, law):
        self.law = law

    def sample(self, rng, n):
        x = self.law.icdf(rng.random(n))
        return x, rng.random(n) * self.law.pdf(x)


def gaussian(x):
    return np.exp(-((x - 3) ** 2) / 2) / 2.6


def with_region(law):
    half = np.sqrt(-2 * np.log(0.1 * np.sqrt(2 * np.pi)))
    body = Region(functools.partial(in_body, law), ENDS, (0.1, 0.4), 2 * half)
    return Sampler(gaussian, ENDS, blocks=[Box(ENDS, (0, 0.1)), body])


HOLDERS = {
    "probed": lambda law: Sampler(law, **PROBED),
    "probed method": lambda law: Sampler(law.logpdf, log=True, **PROBED),
    "probed args": lambda law: Sampler(by_argument, ENDS, args=(law,), **PROBED),
    "own blocks": lambda law: Sampler(law, ENDS, blocks=LID),
    "shifted": lambda law: Sampler(2 * law - 3, ENDS, blocks=LID),
    "truncated": lambda law: Sampler(stats.truncate(law, 2, 9), (2, 9), blocks=LID),
    "mixture": lambda law: Sampler(stats.Mixture([law, stats.Normal()]), ENDS, blocks=LID),
    "deep in an object": lambda law: Sampler(Slotted(law), ENDS, blocks=LID),
    "curve": lambda law: Sampler(gaussian, blocks=[Curve(law, (None, None), 1)]),
    "region": with_region,
    "own class": lambda law: Sampler(gaussian, blocks=[Under(law)]),
    "ziggurat": lambda law: Sampler(law - 3, (0, None), blocks=ziggurat(law - 3, 8)),
}


@needs_new_style
@pytest.mark.parametrize("holder", HOLDERS)
def test_a_scipy_normal_keeps_its_parameters(holder):
    sampler = HOLDERS[holder](stats.Normal(mu=3.0))
    for twin in COPIES.values():
        np.testing.assert_array_equal(twin(sampler).rvs(500, 1), sampler.rvs(500, 1))


@needs_new_style
@pytest.mark.parametrize("twin", COPIES)
def test_the_parts_keep_them_too(twin):
    twin, law = COPIES[twin], stats.Normal(mu=55.0, sigma=2.0)
    assert twin(Curve(law, (55, None), 3)).volume == pytest.approx(1.5)
    density = twin(Sampler(law, **PROBED).density)
    assert density(56.0) == pytest.approx(stats.norm(55, 2).logpdf(56))
    assert type(twin(Curve(stats.Normal(), (0, 1), 1)).distribution) is type(stats.Normal())


@needs_new_style
def test_a_closure_keeps_them_too():
    law = stats.Normal(mu=3.0)
    twin = COPIES["cloudpickle"](Sampler(lambda x: law.pdf(x), ENDS, blocks=LID))
    assert law_p(twin.rvs(20_000, 1), stats.norm(3).cdf) > P_FLOOR


class Reduced:
    def __init__(self, *recipe):
        self.recipe = recipe

    def __reduce__(self):
        return self.recipe


@needs_new_style
def test_a_first_release_pickle_is_mended():
    law, line = stats.Normal(mu=3.0), np.array([[-np.inf, np.inf]])
    density = Reduced(Function, (law.pdf, (), False, np.arange(32.0)[:, None], "coordinates"))
    halves = tuple(Reduced(Curve, (law, ends, 1.0)) for ends in ((None, 3), (3, None)))
    sampler = COPIES["pickle"](Reduced(_storage.restore_given, (density, line, halves, None)))
    assert law_p(sampler.rvs(20_000, 1), stats.norm(3).cdf) > P_FLOOR


SETTINGS = SimpleNamespace(tilt=0.0, edge=0.5)


def tilted(x):
    x = np.frombuffer(np.asarray(x, float).tobytes()).reshape(np.shape(x))  # which ends a trace
    return 1 + x * (0.8 - 0.4 * x) + SETTINGS.tilt * x


def left(x):
    return (x - SETTINGS.edge) % 1 < 0.5


def right(x):
    return ~left(x)


class Forgetful:
    """Its pickle loses its place."""

    volume = 1.0

    def __init__(self, start=0.0):
        self.start = start

    def __reduce__(self):
        return Forgetful, ()

    def sample(self, rng, n):
        return self.start + rng.random(n), rng.random(n)


@pytest.mark.parametrize("options", [PROBED, {"blocks": [Box((0, 1), (0, 2))]}])
def test_a_function_that_has_changed_a_little_is_noticed(options, monkeypatch):
    """The change is too small to leave the cover's bounds."""
    stored = pickle.dumps(Sampler(tilted, (0, 1), **options))
    assert not pickle.loads(stored).certified
    monkeypatch.setattr(SETTINGS, "tilt", 1e-4)
    with pytest.raises(CoverError, match=r"when it was stored.*Build the Sampler again"):
        pickle.loads(stored)


def test_load_notices_it_too(tmp_path):
    Sampler(tilted, (0, 1), **PROBED).save(tmp_path / "kept")
    pbrandom.load(tmp_path / "kept", lambda x: tilted(x) * (1 + 1e-7))
    with pytest.raises(CoverError, match="Pass the one that was saved"):
        pbrandom.load(tmp_path / "kept", lambda x: tilted(x) + 1e-4 * x)


def test_a_block_that_has_changed_is_noticed(monkeypatch):
    halves = [Region(test, (0, 1), (0, 1), 0.5) for test in (left, right)]
    stored = pickle.dumps(Sampler(lambda x: x, (0, 1), blocks=halves))
    monkeypatch.setattr(SETTINGS, "edge", 0.3)
    with pytest.raises(CoverError, match=r"blocks\[0\]"):
        pickle.loads(stored)
    with pytest.raises(CoverError, match=r"blocks\[1\]"):
        copy.deepcopy(Sampler(lambda x: x / 2, (0, 2), blocks=[Forgetful(), Forgetful(1.0)]))


class Restless:
    volume = 1.0

    def sample(self, _, n):
        return np.random.default_rng().random((2, n))


def test_a_block_with_randomness_of_its_own_still_pickles():
    assert copy.deepcopy(Sampler(lambda x: x, (0, 1), blocks=[Restless()])).volume == 1
