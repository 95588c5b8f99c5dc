"""C's steps are NumPy's, on every path; its loops sum in a fixed order; and it checks each tape."""

import math
import threading

import numpy as np
import pytest
from helpers import P_FLOOR, law_p, on_path, tabulated
from mpmath import mp, mpf
from scipy import special, stats

import pbrandom
from pbrandom import Sampler
from pbrandom._density.bounding import operations, slots
from pbrandom._density.bounding.program import Program
from pbrandom._density.bounding.tape import Tape
from pbrandom._density.graph import Pool
from pbrandom._native import tapes

RNG = np.random.default_rng(1)
EDGES = [
    0,
    5e-324,
    2.3e-308,
    1e-17,
    0.3,
    0.5,
    1,
    1.5,
    2.5,
    709.9,
    745.2,
    2.0**52 - 0.5,
    1e308,
    np.inf,
]
EDGES = np.array([*EDGES, *(-x for x in map(float, EDGES)), np.nan])
PAIRS = np.array(np.meshgrid(EDGES, EDGES)).reshape(2, -1).T
EXACT = """add subtract multiply divide negative absolute sqrt maximum minimum fmax fmin less
less_equal equal greater not_equal sign rint floor isfinite square remainder"""
ROUNDED = "exp expm1 log log1p sin arctan2 tanh arccosh"


def taped(f, ndim=1):
    return Tape(lambda _, point: [f(*point)], 1, ndim)


@pytest.mark.parametrize("name", [*EXACT.split(), *ROUNDED.split()])
@np.errstate(all="ignore")
def test_a_step_is_numpys_at_the_edges(name, cpu_path):
    ufunc = getattr(np, name)
    points = PAIRS[:, : ufunc.nin]
    [ours], theirs = taped(ufunc, ufunc.nin)(points), ufunc(*points.T)
    np.testing.assert_allclose(ours, theirs, 1e-15 if name in ROUNDED.split() else 0, 1e-323)


U = RNG.random(2000)
ARGUMENTS = {
    "exp": np.r_[U * 1454 - 745, U - 0.5],
    "expm1": np.r_[U * 80 - 40, U - 0.5, (U - 0.5) * 10 ** (-30 * U[::-1])],
    "log": np.r_[10 ** (U * 631 - 323), 0.5 + U],
    "log1p": np.r_[10 ** (U * 600 - 300), U - 1, -(10 ** (-20 * U)), U * 3],
}


@pytest.mark.parametrize("name", ARGUMENTS)
@mp.workprec(120)
def test_a_step_is_within_four_ulps(name):
    x = ARGUMENTS[name]
    for argument, ours in zip(x, taped(getattr(np, name))(x[:, None])[0], strict=True):
        assert abs(ours - getattr(mp, name)(mpf(argument))) <= 4 * math.ulp(ours)


def posterior(rows):
    pool = Pool()
    x, y, data = pool.variable(0), pool.variable(1), pool.column(np.sin(np.arange(rows)))
    inner = ((data - x) ** 2).to("log1p").to("total", numbers=(rows,))
    outer = (data * y - inner / rows).to("log_total", numbers=(rows,))
    return Program(outer + (x * y).to("expm1").to("arctan"))


@pytest.mark.parametrize("rows", [2, 31, 32, 33, 1000])
def test_loops_give_numpys_sums(rows):
    points, data = RNG.normal(size=(77, 2)), np.sin(np.arange(rows))[:, None]
    x, y = points.T
    inner = np.log1p((data - x) ** 2).mean(axis=0)
    wanted = special.logsumexp(data * y - inner, axis=0) + np.arctan(np.expm1(x * y))
    np.testing.assert_allclose(posterior(rows).values(points)[0], wanted, 1e-12, 1e-13)


def test_bits_depend_on_neither_the_path_nor_the_batch(cpu_path):
    program, low = posterior(100), RNG.normal(size=(300, 2))

    def results(low):
        bounds = [program.bounds(low, low + 0.01, tight=tight)[0][0] for tight in (False, True)]
        return np.vstack([program.values(low), *bounds])

    together = results(low)
    with on_path("portable"):
        np.testing.assert_array_equal(together, np.hstack([results(row[None]) for row in low]))


@pytest.mark.parametrize("op", ["total", "log_total", "product", "greatest"])
@pytest.mark.parametrize("tight", [False, True])
def test_a_fold_is_enclosed(op, tight):
    pool, data = Pool(), np.linspace(-2, 3, 40)
    x = pool.variable(0)
    program = Program((x * data[0] + (x - pool.column(data)).to("sin")).to(op, numbers=(40,)))
    low = RNG.normal(size=(2000, 1))
    width = 10 ** RNG.uniform(-6, 0, low.shape)
    [(least, most)], _ = program.bounds(low, low + width, tight=tight)
    inside = low + width * RNG.random(low.shape)
    join = {"total": np.add, "log_total": np.logaddexp, "product": np.multiply}.get(op, np.maximum)
    values = join.reduce(inside * data[0] + np.sin(inside - data), axis=1)
    assert ((least <= values) & (values <= most)).all()
    assert np.median((most - least) / np.abs(values)) < 0.5


def test_a_function_with_no_kernel_needs_only_its_entry(monkeypatch):
    entry = operations.smooth(special.erfi, lambda y, x: operations.EVERYTHING, (1e-11, 1e-300))
    monkeypatch.setitem(operations.OPERATIONS, "erfi", entry)
    sampler = Sampler(special.erfi, (0, 2), certify=True)
    assert sampler._cover._judges
    assert law_p(sampler.rvs(100_000, 1), tabulated(special.erfi, 0, 2)) > P_FLOOR


def test_a_step_that_python_runs_settles_trials_too(monkeypatch):
    entry = operations.smooth(
        slots.foreign(special.ndtri), lambda y, x: operations.EVERYTHING, (1e-11, 1e-300)
    )
    monkeypatch.setitem(operations.OPERATIONS, "ndtri", entry)
    shares = np.linspace(0.5, 1, 40)
    sampler = Sampler(lambda p: np.exp(special.ndtri(p)), (0, 1 - 1e-12), certify=True)
    assert sampler._cover._judges is None
    assert law_p(special.ndtri(sampler.rvs(100_000, 1)), stats.norm(1).cdf) > P_FLOOR
    pool = Pool()
    total = (pool.variable(0) * pool.column(shares)).to("ndtri").to("total", numbers=(40,))
    points = RNG.random((3000, 1))
    np.testing.assert_allclose(
        Program(total).values(points)[0], special.ndtri(points * shares).sum(axis=1), 1e-12, 1e-12
    )


def test_a_formulas_trials_never_reach_python(monkeypatch):
    data = np.linspace(-1, 1, 30)
    sampler = Sampler(
        lambda x, y: special.erf(x) ** 2 * np.cos(y - data).sum() * special.gamma(x + 1),
        [(0, 1)] * 2,
        max_blocks=50,
    )
    monkeypatch.setattr(Tape, "__call__", None)
    assert pbrandom.default_rng(1).pattern_block(sampler, 10**5, return_trials=True)[1] > 10**5


def test_draws_are_the_same_on_every_path_and_from_threads(cpu_path):
    sampler = Sampler(lambda x, y: np.log1p(x * y) * np.expm1(y) / (1 - x) ** 0.7, [(0, 1)] * 2)
    with on_path("portable"):
        wanted = sampler.rvs(50_000, 1)
    results = []
    threads = [
        threading.Thread(target=lambda: results.append(sampler.rvs(50_000, 1))) for _ in range(3)
    ]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    np.testing.assert_array_equal(results, [wanted] * 3)


def test_c_never_trusts_a_tape(monkeypatch):
    """Run under the sanitizers too. Whatever passes C's check must run within its arrays."""
    made = []
    real = tapes.TapeView
    monkeypatch.setattr(tapes, "TapeView", lambda *a, **k: made.append((a, k)) or real(*a, **k))
    pool = Pool()
    x, knots = pool.variable(0), (0.0, 1.0, 2.0, 5.0, 3.0, 4.0)
    body = (x - pool.column(np.arange(70))).to("interp", numbers=knots).to("arctan2", x).to("erf")
    Program(body.to("sin").to("total", numbers=(70,))).tape(1, "tight")
    [((steps, *parts), sizes)] = made
    steps, rng, refused = steps.reshape(-1, 7), np.random.default_rng(3), 0
    points = np.r_[EDGES, rng.normal(size=20)][:, None]
    for _ in range(3000):
        changed, other = steps.copy(), dict(sizes)
        for _ in range(rng.integers(1, 4)):
            value = rng.choice(
                [rng.integers(45), rng.integers(100), 2**32 - 1], p=[0.7, 0.25, 0.05]
            )
            changed[rng.integers(len(steps)), rng.choice(7, p=[0.3, *[0.1] * 5, 0.2])] = value
        if rng.random() < 0.1:
            other[rng.choice(["n_registers", "n_outputs", "width", "tile"])] = rng.integers(300)
        if ((changed[:, 0] == tapes.KERNELS["loop"]) & (changed[:, 6] > 1000)).any():
            continue  # sound, but long; a file's rows are limited by its data
        try:
            view = real(changed, *parts, **other)
        except ValueError:
            refused += 1
        else:
            view.run([points, points], 17, lambda *_: None)
    assert 500 < refused < 2500


def test_the_sign_of_a_level_zero_is_not_guessed():
    program = Program(Pool().variable(0).to("rint").to("arctan2", -1))
    [(least, most)], _ = program.bounds(np.array([[-0.3]]), np.array([[0.3]]))
    assert least < -3 < 3 < most


def test_a_remainder_by_a_level_zero_is_undefined():
    x = Pool().variable(0)
    low = np.array([[0.2], [1.2]])
    assert Program(x.to("remainder", x.to("floor"))).bounds(low, low + 0.1)[1].tolist() == [
        True,
        False,
    ]
