"""Pictures show the right things, in a sensible view."""

import sys

import numpy as np
import pytest
from matplotlib.figure import Figure

import pbrandom
from pbrandom import Sampler


def picture(sampler):
    ax = Figure().subplots()
    assert sampler.plot(ax) is ax
    ax.figure.draw_without_rendering()
    return ax


def test_a_long_tail_does_not_squeeze_the_body():
    ax = picture(Sampler(lambda x: 5000 - np.log1p(x * x), log=True))
    assert 6 < ax.get_xlim()[1] < 30
    assert ax.lines[-1].get_ydata().max() == pytest.approx(1 / np.pi, rel=0.01)
    assert ax.get_legend_handles_labels()[1] == [
        "undecided blocks",
        "sure blocks",
        "draws",
        "density",
    ]


def test_a_pole_does_not_flatten_the_rest():
    ax = picture(Sampler(lambda x: x**-0.6, (0, 1)))
    assert ax.get_xlim() == (0, 1)
    assert 1 < ax.get_ylim()[1] < 10


@pytest.mark.parametrize(
    ("power", "domain", "integer"),
    [
        (-2.35, (0.1, None), False),
        (-0.9, (0, 1), False),
        (-0.999, (0, 1), False),
        (-2, (1, None), True),
    ],
)
def test_a_power_law_is_a_line_on_logarithmic_axes(power, domain, integer):
    ax = picture(Sampler(lambda x: 1 / x**-power, domain, integer=integer))
    assert (ax.get_xscale(), ax.get_yscale()) == ("log", "log")
    heights, edges, _ = ax.patches[0].get_data()
    middles, is_full = np.sqrt(edges[1:]) * np.sqrt(edges[:-1]), heights * np.diff(edges) > 3e-4
    slope = np.polyfit(np.log(middles[is_full]), np.log(heights[is_full]), 1)[0]
    assert slope == pytest.approx(power, abs=0.1)


def test_only_a_long_tailed_axis_is_logarithmic():
    ax = picture(Sampler(lambda m, t: m**-2.35 * np.exp(-t), [(1, None), (0, None)]))
    assert (ax.get_xscale(), ax.get_yscale()) == ("log", "linear")
    ax = picture(Sampler(lambda a, m, t: m**-2.35 * np.exp(-t - a), [(1, None)] * 3))
    scales = [(panel.get_xscale(), panel.get_yscale()) for panel in ax.child_axes]
    assert (scales[1], scales[4]) == (("linear", "log"), ("log", "linear"))


def test_thousands_of_layers_are_drawn_as_one():
    ax = picture(pbrandom.builtin("normal"))
    [layers] = ax.collections
    assert layers.get_paths()[0].vertices[:, 1].max() == pytest.approx(0.3989, rel=0.01)


@pytest.mark.parametrize(("name", "blocks"), [("singular_beta", 8), ("gaussian_mixture_2d", 5)])
def test_each_of_the_papers_blocks_is_drawn(name, blocks):
    assert len(picture(pbrandom.builtin(name)).collections) == blocks


def test_boxes_in_two_dimensions_and_a_corner_plot_above():
    ax = picture(Sampler(lambda x, y: x + y, [(0, 1)] * 2, max_blocks=50))
    assert len(ax.collections[0].get_paths()) == 50
    panels = picture(Sampler(lambda a, b, c: c, [(0, 1)] * 3, max_blocks=50)).child_axes
    labels = [(panel.get_xlabel(), panel.get_ylabel()) for panel in panels]
    assert labels == [("", ""), ("", "b"), ("", ""), ("a", "c"), ("b", ""), ("c", "")]
    rows = panels[3].collections[0].get_array().sum(axis=1)
    assert rows[-1] > 10 * rows[0]


def test_without_matplotlib_the_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(ImportError, match=r"pbrandom\[plot\]"):
        pbrandom.builtin("normal").plot()


@pytest.mark.parametrize(
    "build",
    [lambda: Sampler(lambda k: k, (0, 3), integer=True), lambda: Sampler.from_weights(range(4))],
)
def test_whole_numbers_stand_in_the_middle_of_their_bars(build):
    ax = picture(build())
    heights, edges, _ = ax.patches[0].get_data()
    assert edges.tolist() == [-0.5, 0.5, 1.5, 2.5, 3.5]
    assert heights == pytest.approx(np.arange(4) / 6, abs=0.01)
    x, f = ax.lines[-1].get_data()
    assert f == pytest.approx(np.rint(x) / 6, abs=1e-3)
    assert (ax.get_xticks() % 1 == 0).all()


def test_an_image_is_shaded_along_its_own_axes():
    [image] = picture(Sampler.from_histogram([[1, 4], [1, 1]])).collections
    assert image.get_array()[[0, -1]][:, [0, -1]].tolist() == [[0.25, 0.25], [1, 0.25]]
