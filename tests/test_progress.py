"""A bar shows where someone is watching, and never changes a draw."""

import io
import math
import subprocess
import sys

import numpy as np
import pytest

import pbrandom
from pbrandom import Sampler, _progress
from pbrandom._cover.proving.proved import proved_cover
from pbrandom.blocks import Box


class Terminal(io.StringIO):
    def isatty(self):
        return True


class Notebook(io.StringIO):
    __module__ = "ipykernel.iostream"


def bell(x):
    return math.exp(-x * x)


def shown(monkeypatch, screen, work, patience=0):
    proved_cover.cache_clear()
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stderr", screen := screen())
        patch.setattr(_progress, "PATIENCE", patience)
        work()
    return screen.getvalue()


@pytest.mark.parametrize(
    ("screen", "progress", "patience", "is_shown"),
    [
        (Terminal, None, 0, True),
        (Notebook, None, 0, True),
        (Terminal, None, 1e6, False),
        (io.StringIO, None, 0, False),
        (Terminal, False, 0, False),
        (io.StringIO, True, 1e6, True),
    ],
)
@pytest.mark.parametrize("options", [{}, {"certify": False}, {"blocks": [Box((-3, 3), (0, 1))]}])
def test_when_a_bar_shows(screen, progress, patience, is_shown, options, monkeypatch):
    def work():
        return Sampler(bell, (-3, 3), progress=progress, **options).rvs(2000, 1)

    text = shown(monkeypatch, screen, work, patience)
    assert ("Finding blocks" in text, "Drawing" in text, bool(text)) == (is_shown,) * 3
    np.testing.assert_array_equal(work(), Sampler(bell, (-3, 3), **options).rvs(2000, 1))


@pytest.mark.parametrize(
    "work",
    [
        lambda: pbrandom.default_rng(1).pattern_block("normal", 10**6),
        lambda: pbrandom.parallel.sample("normal", 10**6, 1, workers=2),
    ],
)
def test_many_draws_have_one_bar(work, monkeypatch):
    bars, make = [], _progress.Meter._new_bar
    monkeypatch.setattr(_progress.Meter, "_new_bar", lambda m: bars.append(make(m)) or bars[-1])
    assert "/1.00M" in shown(monkeypatch, Terminal, work)
    assert [bar.n for bar in bars] == [10**6]


def test_an_error_takes_the_bar_away(monkeypatch):
    def work():
        with pytest.raises(pbrandom.DensityError):
            Sampler(lambda x: 1 / x, (0, 1), progress=True)

    assert shown(monkeypatch, Terminal, work).endswith(" \r")


def test_a_bad_choice_is_refused():
    with pytest.raises(ValueError, match="progress must be True, False or None"):
        Sampler(bell, progress="yes")


def test_tqdm_is_imported_only_for_a_bar():
    code = (
        "import pbrandom, sys; pbrandom.Sampler(abs, (0, 1)).rvs(9); print('tqdm' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "False\n"


def test_a_bar_leaves_the_start_method_unset():
    code = (
        "import multiprocessing, pbrandom\n"
        "pbrandom.Sampler(lambda x: 1 - x * x, (-1, 1), progress=True).rvs(10**6)\n"
        "assert multiprocessing.get_start_method(allow_none=True) is None"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "Drawing" in done.stderr
