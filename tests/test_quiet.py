"""NumPy's error state and the warning filters are the user's: we neither heed nor change them."""

import contextlib
import copy
import math
import sys
import threading
import warnings

import numpy as np
import pytest
from scipy import stats

import pbrandom
from pbrandom import Sampler
from pbrandom._density.intake.signatures import is_numerical
from pbrandom.blocks import Ball, Curve, Region, ziggurat

HALF = (0, None)
PROBED = {"certify": False, "max_blocks": 300}


def planck(x):
    return np.float64(float(x)) ** 3 / np.expm1(x)


def bell(x):
    return np.exp(-x * x / 2)


MAKERS = {
    "proved": lambda: Sampler(lambda x: np.exp(-x) / np.sqrt(x), HALF, max_blocks=300),
    "tiny": lambda: Sampler(lambda x: -x * x - 2000, log=True, max_blocks=300),
    "huge plane": lambda: Sampler(lambda x, y: 2000 - x * x - y * y, log=True, max_blocks=300),
    "probed": lambda: Sampler(planck, HALF, **PROBED),
    "scipy": lambda: Sampler(stats.gamma(0.5), **PROBED),
    "ziggurat": lambda: Sampler(bell, HALF, blocks=ziggurat(bell, 8)),
    "curve": lambda: Sampler(bell, blocks=[Curve(stats.norm(), (None, None), 3)]),
    "region": lambda: Sampler(
        bell, (-50, 50), blocks=[Region(lambda x: bell(x) >= 0, (-50, 50), (0, 1), 100)]
    ),
    "ball": lambda: Sampler(
        lambda x, y: 1.0 * (x * x + y * y < 1), [(-1, 1)] * 2, blocks=[Ball((0, 0), 1, (0, 1))]
    ),
    "normal": lambda: pbrandom.builtin("normal"),
    "mixture": lambda: pbrandom.builtin("gaussian_mixture_2d"),
}


def everything(make, path):
    sampler, rng = make(), pbrandom.default_rng(1)
    seen = [repr(sampler), sampler.mass, sampler.volume, sampler.unproved_mass]
    seen += [sampler.density(*[1e3] * sampler.ndim), sampler.blocks[0].volume]
    seen += [sampler.blocks[-1].sample(rng, 3), copy.deepcopy(sampler).rvs(500, rng)]
    seen += [rng.pattern_block(sampler) for _ in range(100)]
    seen += [rng.pattern_block(sampler, 500, dtype=np.float32)]
    seen += [pbrandom.parallel.sample(sampler, 500, 1)]
    if sampler.certified:
        sampler.save(path)
        seen += [pbrandom.load(path).rvs(5, 1)]
    return seen


@pytest.mark.parametrize("name", MAKERS)
def test_the_error_state_changes_nothing(name, tmp_path):
    with np.errstate(all="raise"):
        strict = everything(MAKERS[name], tmp_path / "kept")
        assert set(np.geterr().values()) == {"raise"}
    np.testing.assert_equal(strict, everything(MAKERS[name], tmp_path / "kept"))


@pytest.mark.parametrize("name", ["tiny", "huge plane", "curve"])
def test_nor_does_it_stop_a_plot(name):
    from matplotlib.figure import Figure

    with np.errstate(all="raise"):
        assert "blocks" in MAKERS[name]().plot(Figure().subplots()).get_title()


def test_nor_the_laws_with_extreme_parameters():
    rng = pbrandom.default_rng(1)
    with np.errstate(all="raise"):
        assert rng.standard_gamma([1e-3] * 50, dtype=np.float32).min() == 0
        assert rng.standard_gamma([1e300] * 50, dtype=np.float32).max() == np.inf
        assert rng.normal([np.nan, 1e308], 1e308).shape == (2,)
        assert rng.uniform([0, 0], [5e-324, 1e308]).shape == (2,)


@pytest.mark.parametrize("name", ["proved", "curve"])
def test_ctrl_c_at_any_moment_leaves_the_error_state(name):
    """The moments that matter are those within NumPy's own code for changing it."""
    sampler, before, n = MAKERS[name](), np.geterr(), 200 if name == "proved" else 2

    def interrupted(moment):
        def tracer(frame, event, _):
            nonlocal moment
            if "_ufunc_config" not in frame.f_code.co_filename:
                return None
            if (moment := moment - 1) < 0:
                raise KeyboardInterrupt
            return tracer

        previous = sys.gettrace()
        sys.settrace(tracer)
        try:
            with contextlib.suppress(KeyboardInterrupt):
                sampler.rvs(3000, 1)
                rng = pbrandom.default_rng(1)
                sampler.density(1.0), sampler.blocks[0], [sampler.rvs(None, rng) for _ in range(n)]
        finally:
            sys.settrace(previous)
        return moment < 0

    moment = 0
    while interrupted(moment):
        assert np.geterr() == before
        moment += 1
    assert moment > 5


def test_another_thread_loses_no_warning():
    inside, warned = threading.Event(), threading.Event()

    def waiting(x):
        inside.set()
        warned.wait()
        return 1 + x

    with warnings.catch_warnings(record=True, action="always") as caught:
        filters = warnings.filters
        thread = threading.Thread(target=Sampler, args=(waiting, (0, 1)), kwargs=PROBED)
        thread.start()
        inside.wait()
        warnings.warn("mine", stacklevel=1)
        untouched = warnings.filters is filters
        warned.set()
        thread.join()
    assert untouched
    assert [str(warning.message) for warning in caught] == ["mine"]


def warning_past(limit):
    def density(x):
        if np.any(x > limit):
            warnings.warn("far out", RuntimeWarning, stacklevel=1)
        return np.exp(-x * x)

    return density


@pytest.mark.parametrize("limit", [30, 1e6])
def test_a_warning_from_where_the_density_is_zero_changes_no_draw(limit):
    with pytest.warns(RuntimeWarning, match="far out"):
        lenient = Sampler(warning_past(limit), HALF, **PROBED)
    strict = Sampler(warning_past(limit), HALF, **PROBED)
    np.testing.assert_array_equal(strict.rvs(5000, 1), lenient.rvs(5000, 1))


@pytest.mark.parametrize("limit", [-1, 1, 3])
def test_a_warning_made_an_error_never_cuts_off_mass(limit):
    with pytest.raises(RuntimeWarning, match="far out") as caught:
        Sampler(warning_past(limit), HALF, **PROBED)
    assert "filterwarnings" in caught.value.__notes__[0]


def error_of(function, *args):
    try:
        for _ in range(100):  # Python rewrites the steps of a function that is run often
            with contextlib.suppress(ValueError):
                function(*args)
        function(*args)
    except ValueError as error:
        return error
    raise AssertionError


@pytest.mark.parametrize(
    ("name", "x"),
    [("sqrt", -1), ("log", 0), ("log1p", -2), ("asin", 2), ("acosh", 0), ("atanh", 1),
     ("gamma", 0), ("sin", math.inf), ("floor", math.nan)],
)  # fmt: skip
def test_math_errors_are_known_whatever_they_say(name, x):
    function = getattr(math, name)
    for error in error_of(function, x), error_of(lambda y: 1 + function(y), x):
        error.args = ("some later wording",)
        assert is_numerical(error)


def test_other_value_errors_are_not_math_errors():
    def guarded(x):
        raise ValueError("expected a vector")

    def unpacks(x):
        _, _ = x

    assert not is_numerical(error_of(guarded, 1))
    assert not is_numerical(error_of(unpacks, [1]))
    assert not is_numerical(error_of(lambda x: x + np.ones(3), np.ones(2)))
