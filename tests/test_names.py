"""A Sampler's axes are named for its function's parameters."""

import copy
import functools

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import stats

import pbrandom
from pbrandom import Sampler
from pbrandom._saving import covers
from pbrandom.blocks import Box

LINE, SQUARE = [(0, 1)], [(0, 1)] * 2


def plane(mass, size, slope=1.0):
    return mass + slope * size


class Model:
    def density(self, age):
        return age

    def pdf(self, x):
        return x


@pytest.mark.parametrize(
    ("density", "domain", "options", "names"),
    [
        (lambda t: t, LINE, {}, ("t",)),
        (plane, SQUARE, {}, ("mass", "size")),
        (plane, SQUARE, {"certify": False}, ("mass", "size")),
        (lambda a, b, c: a + b * c, SQUARE, {"args": 2.0}, ("a", "b")),
        (plane, LINE, {"args": (1.0,)}, ("mass",)),
        (plane, SQUARE, {"blocks": [Box(SQUARE, (0, 2))]}, ("mass", "size")),
        (functools.partial(plane, 1.0), LINE, {}, ("size",)),
        (functools.wraps(plane)(lambda *x: plane(*x)), SQUARE, {}, ("mass", "size")),
        (np.vectorize(plane), SQUARE, {}, ("mass", "size")),
        (Model().density, LINE, {}, ("age",)),
        (lambda v: v[0], LINE, {}, None),
        (lambda v, a=1, b=2: v[0] + v[1], SQUARE, {}, None),
        (lambda v, a: v[0] + a * v[1], SQUARE, {"args": (1,)}, None),
        (lambda *x: x[0] + x[1], SQUARE, {}, None),
        (np.exp, LINE, {}, None),
        (Model(), LINE, {}, None),
        (Model().pdf, LINE, {}, None),
        (stats.norm(), LINE, {"certify": False}, None),
    ],
)
def test_names_survive_a_pickle(density, domain, options, names):
    sampler = Sampler(density, domain, max_blocks=30, **options)
    assert sampler.names == copy.deepcopy(sampler).names == names


def test_names_are_saved_and_label_the_plot(tmp_path):
    Sampler(lambda θ, φ: θ + φ, SQUARE, max_blocks=30).save(tmp_path / "kept")
    ax = pbrandom.load(tmp_path / "kept").plot(Figure().subplots())
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("θ", "φ")
    assert pbrandom.builtin("normal").names is None


@pytest.mark.parametrize("names", ["ab", ("a",), ("a", 1)])
def test_forged_names_are_refused(names):
    content = covers.to_bytes(Sampler(plane, SQUARE, max_blocks=30)._cover, names)
    with pytest.raises(ValueError, match="one name for each axis"):
        covers.from_parts(content)
