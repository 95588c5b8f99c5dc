"""`Generator` as a drop-in for NumPy's."""

import copy
import inspect
import os
import pickle
import signal
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
from helpers import BIT_GENERATORS, state_of
from scipy import stats
from streams import BUILTINS, STREAMS

import pbrandom


def python(code, **environment):
    command = [sys.executable, "-c", code]
    return subprocess.run(command, env=os.environ | environment, capture_output=True, text=True)


class Child(pbrandom.Generator):
    pass


@pytest.mark.parametrize("seed", [7, [1, 2], np.uint8(3), np.random.SeedSequence(5)])
def test_seeds_mean_what_they_mean_to_numpy(seed):
    assert state_of(pbrandom.default_rng(seed)) == state_of(np.random.default_rng(seed))


def test_generators_are_shared():
    theirs = np.random.default_rng()
    ours = pbrandom.default_rng(theirs)
    assert ours.bit_generator is theirs.bit_generator
    assert pbrandom.default_rng(theirs.bit_generator).bit_generator is theirs.bit_generator
    assert pbrandom.default_rng(ours) is np.random.default_rng(ours) is ours
    assert repr(ours).startswith("pbrandom.Generator(PCG64) at")


@pytest.mark.parametrize("kind", BIT_GENERATORS)
@pytest.mark.parametrize("cls", [pbrandom.Generator, Child])
def test_copies_keep_type_state_and_attributes(kind, cls):
    rng = cls(kind(1))
    rng.label = "mine"
    copies = [pickle.loads(pickle.dumps(rng)), copy.deepcopy(rng), copy.copy(rng)]
    assert {(type(c), c.label) for c in copies} == {(cls, "mine")}
    assert {c.standard_normal() for c in copies} == {cls(kind(1)).standard_normal()}
    assert [type(child) for child in rng.spawn(2)] == [cls, cls]


def test_others_use_our_normal():
    expected = pbrandom.default_rng(1).standard_normal(6)
    np.testing.assert_array_equal(
        stats.norm.rvs(size=6, random_state=pbrandom.default_rng(1)), expected
    )
    points = pbrandom.default_rng(1).multivariate_normal([0, 0], np.eye(2), 3, method="cholesky")
    np.testing.assert_array_equal(points.ravel(), expected)


def test_parameters_shift_and_scale_the_standard_draws(cpu_path):
    loc, scale = np.arange(3.0)[:, None], np.linspace(0, 2, 20_002)[::2]
    z = pbrandom.default_rng(1).standard_normal((3, 10_001))
    np.testing.assert_array_equal(pbrandom.default_rng(1).normal(loc, scale), loc + scale * z)
    np.testing.assert_array_equal(pbrandom.default_rng(1).normal(2, 3, z.shape), 2 + 3 * z)
    e = pbrandom.default_rng(1).standard_exponential(10_001)
    np.testing.assert_array_equal(pbrandom.default_rng(1).exponential(scale), scale * e)


def test_inversion_is_numpys():
    ours, theirs = (
        m.default_rng(1).standard_exponential(5, method="inv") for m in (pbrandom, np.random)
    )
    np.testing.assert_array_equal(ours, theirs)


def test_signatures_are_numpys():
    for name, ours in vars(pbrandom.Generator).items():
        if not name.startswith("_") and name != "pattern_block":
            header = getattr(np.random.Generator, name).__doc__.strip().splitlines()[0]
            theirs = [p.split("=")[0] for p in header[len(name) + 1 : -1].split(", ")]
            assert list(inspect.signature(ours).parameters)[1:] == theirs


@pytest.mark.parametrize("name", BUILTINS)
def test_pattern_block_shapes_and_types(name):
    def draw(*args, **options):
        return pbrandom.default_rng(1).pattern_block(name, *args, **options)

    point = (2,) * name.endswith("2d")
    assert np.shape(draw()) == point
    assert isinstance(draw(), np.ndarray if point else float)
    for size, shape in ((), ()), (0, (0,)), ([2, np.int64(3)], (2, 3)):
        assert draw(size).shape == shape + point
    np.testing.assert_array_equal(draw(5000, dtype=np.float32), draw(5000).astype(np.float32))
    out = np.empty((4, 5, *point))
    assert draw(out=out) is draw((4, 5), out=out) is out
    np.testing.assert_array_equal(out, draw((4, 5)))
    np.testing.assert_array_equal(
        pbrandom.default_rng(1).pattern_block(pbrandom.builtin(name), 9), draw(9)
    )


def test_fortran_out_is_filled_in_memory_order():
    out = pbrandom.default_rng(1).standard_normal(out=np.empty((3, 4), order="F"))
    np.testing.assert_array_equal(out.T, pbrandom.default_rng(1).standard_normal((4, 3)))


def read_only(array):
    array.flags.writeable = False
    return array


@pytest.mark.parametrize(
    ("options", "error"),
    [
        ({"size": -1}, ValueError),
        ({"size": 2.0}, TypeError),
        ({"size": True}, TypeError),
        ({"size": 2**62}, (ValueError, MemoryError)),
        ({"dtype": np.float16}, TypeError),
        ({"dtype": ">f8"}, TypeError),
        ({"out": np.empty((6, 2))[::2]}, ValueError),
        ({"out": read_only(np.empty((3, 2)))}, ValueError),
        ({"out": np.empty(49, np.uint8)[1:].view(float).reshape(3, 2)}, ValueError),
        ({"out": np.empty((3, 2), ">f8")}, ValueError),
        ({"out": np.empty((3, 2), np.float32)}, TypeError),
        ({"out": [0.0, 0.0]}, TypeError),
        ({"out": np.empty((3, 2)), "size": 4}, ValueError),
    ],
)
def test_bad_arguments_use_no_word(options, error):
    rng = pbrandom.default_rng(1)
    for call in rng.standard_normal, rng.standard_exponential:
        with pytest.raises(error):
            call(**options)
    for name in BUILTINS:
        with pytest.raises(error):
            rng.pattern_block(name, **options)
    assert state_of(rng) == state_of(pbrandom.default_rng(1))


@pytest.mark.parametrize("out", [np.empty(6), np.empty(()), np.empty((3, 2), order="F")])
def test_out_must_hold_whole_points(out):
    with pytest.raises(ValueError, match=r"last axis|C-contiguous"):
        pbrandom.default_rng().pattern_block("gaussian_mixture_2d", out=out)


def test_an_unknown_name_lists_the_builtins():
    with pytest.raises(ValueError, match=", ".join(BUILTINS)):
        pbrandom.default_rng().pattern_block("nromal")


@pytest.mark.parametrize("name", STREAMS)
def test_memory_is_the_output_and_a_constant(name):
    tracemalloc.start()
    output = STREAMS[name](pbrandom.default_rng(1), 10**6)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < output.nbytes + 500_000


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs an interval timer")
@pytest.mark.parametrize(
    "target",
    [
        '"gaussian_mixture_2d"',
        "pbrandom.Sampler.from_grid(np.ones((3, 3)))",
        "pbrandom.Sampler(lambda x, y: np.cos(x * y * np.arange(5000) / 5000).sum(), "
        "[(0, 1)] * 2, max_blocks=4)",
    ],
)
def test_ctrl_c_ends_a_huge_fill(target):
    result = python(f"""if True:
        import signal, numpy as np, pbrandom
        rng, out = pbrandom.default_rng(1), np.zeros((10**8, 2), np.float32)
        target = {target}
        signal.signal(signal.SIGALRM, signal.default_int_handler)
        signal.setitimer(signal.ITIMER_REAL, 0.05)
        try:
            rng.pattern_block(target, dtype="f4", out=out)
        except KeyboardInterrupt:
            print(out[-1].any(), rng.standard_normal(3).shape)
    """)
    assert result.stdout == "False (3,)\n"


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs an interval timer")
def test_ctrl_c_ends_the_set_up_of_a_huge_array():
    result = python("""if True:
        import signal, numpy as np, pbrandom
        pbrandom.Sampler.from_weights([1])
        signal.signal(signal.SIGALRM, signal.default_int_handler)
        signal.setitimer(signal.ITIMER_REAL, 0.2)
        try:
            pbrandom.Sampler.from_grid(np.broadcast_to(True, (512,) * 3))
        except KeyboardInterrupt:
            print(pbrandom.Sampler.from_weights([0, 1]).rvs())
    """)
    assert result.stdout == "1\n"


def test_import_leaves_scipy_alone():
    code = "import sys, pbrandom; pbrandom.default_rng().pattern_block('normal')"
    assert python(code + "; print('scipy' in sys.modules)").stdout == "False\n"


def test_the_cpu_path_can_be_capped():
    code = "import pbrandom; pbrandom.show_config()"
    assert "CPU path: portable" in python(code, PBRANDOM_CPU="portable").stdout
    assert "avx" not in python(code, PBRANDOM_CPU="neon").stdout
    assert "ifma" not in python(code, PBRANDOM_CPU="avx512").stdout
    assert "avx512" not in python(code, PBRANDOM_CPU="avx2").stdout
    assert "PBRANDOM_CPU is 'sse'" in python(code, PBRANDOM_CPU="sse").stderr


def test_a_bit_generator_that_is_initialised_again():
    """In a process of its own, since the fault is a crash."""
    result = python("""if True:
        import contextlib, numpy as np, pbrandom, pytest
        for name in "PCG64", "PCG64DXSM", "MT19937", "Philox", "SFC64":
            kind = getattr(np.random, name)
            rng, twin, other = (pbrandom.Generator(kind(1)) for _ in range(3))
            with contextlib.suppress(ValueError):
                rng.bit_generator.__init__(-1)
            assert (rng.normal(size=10**5) == twin.normal(size=10**5)).all()
            with pytest.raises(ValueError, match="no state"):
                other.__init__(rng.bit_generator)
            assert other.integers(2**60) == np.random.Generator(kind(1)).integers(2**60)
            rng.bit_generator.__init__(2)
            other.__init__(kind(2))
            assert (rng.normal(size=10**5) == other.normal(size=10**5)).all()
            assert rng.integers(2**60) == other.integers(2**60)
    """)
    assert result.returncode == 0, result.stderr
