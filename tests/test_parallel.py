"""Threads and Dask give the same values however the work is divided."""

import _thread
import copy
import signal
import subprocess
import sys
import textwrap
import threading
import tracemalloc
import warnings

import dask
import numpy as np
import pytest
from dask.distributed import Client, LocalCluster, as_completed
from scipy import stats

import pbrandom
from pbrandom.blocks import Box
from pbrandom.parallel import dask_array, sample

RUN = 2**18


@pytest.fixture(scope="module")
def plane():
    return pbrandom.Sampler(lambda x, y: np.exp(-x * x - abs(y)), max_blocks=3000)


def test_each_run_is_a_child_of_the_seed(plane):
    seed = np.random.SeedSequence(5)
    for target in "normal", plane:
        runs = [
            pbrandom.default_rng(child).pattern_block(target, RUN)
            for child in np.random.SeedSequence(5).spawn(3)
        ]
        for workers in 1, 2, 7, None:
            np.testing.assert_array_equal(
                sample(target, 2 * RUN + 9, seed, workers=workers),
                np.concatenate(runs)[: 2 * RUN + 9],
            )
    np.testing.assert_array_equal(sample(plane, (3, 4), 5), runs[0][:12].reshape(3, 4, 2))
    assert sample(plane, 0).shape == (0, 2)


def test_there_is_no_second_copy():
    tracemalloc.start()
    output = sample("normal", 10**7, 1, workers=2)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < output.nbytes + 10**6


def test_an_error_in_any_thread_reaches_the_caller():
    broken, filters = [], list(warnings.filters)
    sampler = pbrandom.Sampler(
        lambda x: broken[0]["key"] if broken else stats.norm.pdf(x), certify=False
    )
    assert sample(sampler, 8 * RUN, 1, workers=4).std() == pytest.approx(1, abs=0.01)
    broken.append({})
    with pytest.raises(KeyError):
        sample(sampler, 8 * RUN, 1, workers=4)
    assert warnings.filters == filters
    with pytest.raises(ValueError, match="workers"):
        sample("normal", 5, workers=0)


@pytest.mark.parametrize(
    ("size", "chunks"),
    [
        (600_000, "auto"),
        (600_000, 250_001),
        (7, 3),
        ((300, 1000), (128, 400)),
        ((4, 5, 6), "auto"),
        ((), "auto"),
        (0, "auto"),
    ],
)
def test_dask_gives_the_same_values_whatever_its_chunks(plane, size, chunks):
    for target in "exponential", plane:
        lazy = dask_array(target, size, 3, chunks=chunks)
        np.testing.assert_array_equal(lazy.compute(), sample(target, size, 3), strict=True)
    assert chunks == "auto" or lazy.chunksize == (*np.ravel(chunks), 2)


def test_the_sampler_is_in_the_graph_once(plane):
    graph = dict(dask_array(plane, 10**10, 1).dask)
    assert len(graph) > 1000
    assert (
        sum(task is plane or getattr(task, "value", None) is plane for task in graph.values()) == 1
    )


@pytest.mark.filterwarnings("ignore::ResourceWarning")
def test_a_cluster_that_loses_a_worker_gives_the_same_result(plane):
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with LocalCluster(**options, silence_logs=50) as cluster, Client(cluster) as client:
        lazy = dask_array(plane, 24 * RUN, 7, chunks=RUN).persist()
        next(as_completed(client.futures_of(lazy)))
        before = set(client.scheduler_info()["workers"])
        client.restart_workers([min(before)])
        assert set(client.scheduler_info()["workers"]) != before
        np.testing.assert_array_equal(lazy.compute(), sample(plane, 24 * RUN, 7))
        if hasattr(stats, "Normal"):  # which SciPy unpickles as a standard normal
            own = pbrandom.Sampler(stats.Normal(mu=3.0), (-3, 9), blocks=[Box((-3, 9), (0, 0.4))])
            assert dask_array(own, 10**4, 1).mean().compute() == pytest.approx(3, abs=0.05)


def test_without_dask_the_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "dask.array", None)
    with pytest.raises(ImportError, match=r"pbrandom\[dask\]"):
        dask_array("normal", 5)


def test_dask_keys_are_equal_exactly_when_the_values_are(plane):
    def key(target, size=10, seed=1, **options):
        return dask_array(target, size, seed, **options).name

    def probed(loc):
        return pbrandom.Sampler(stats.norm(loc), certify=False, max_blocks=100)

    def own(power):
        return pbrandom.Sampler(lambda x: x**power, (0, 1), blocks=[Box((0, 1), (0, 1))])

    def keys():
        targets = "normal", "exponential", copy.deepcopy(plane), probed(0), probed(1e-9)
        seeds = 2, [1, 2], *np.random.SeedSequence(1).spawn(2)
        return [
            *map(key, [*targets, own(1), own(2)]),
            *(key("normal", seed=seed) for seed in seeds),
            *(key("normal", size) for size in (11, (2, 5), (5, 2))),
            key("normal", chunks=5),
        ]

    first = keys()
    assert first == keys()
    assert len(set(first)) == len(first)
    assert key("normal", seed=None) != key("normal", seed=None)


@pytest.mark.parametrize("limit", [2**20, 2**22, 10**7, 2**29])
@pytest.mark.parametrize("size", [10**8, (10**5, 1000), (3, 10**8)])
def test_dask_chunks_follow_the_configured_size(plane, limit, size):
    with dask.config.set({"array.chunk-size": f"{limit}B"}):
        for target in "normal", plane:
            assert limit / 2 < 8 * np.prod(dask_array(target, size, 1).chunksize) <= limit


def test_small_automatic_chunks_change_no_value(plane):
    with dask.config.set({"array.chunk-size": "1MiB"}):
        lazy = dask_array(plane, (3, 100_000), 1)
    np.testing.assert_array_equal(lazy.compute(), sample(plane, (3, 100_000), 1))


def test_blocks_within_long_rows_change_no_value(plane):
    size, chunks = (2, 3, 400_000), (2, 2, 150_000)
    with dask.config.set({"array.chunk-size": "1MiB"}):
        lazy = dask_array(plane, size, 1, chunks=chunks)
    np.testing.assert_array_equal(lazy.compute(), sample(plane, size, 1))


def test_dask_with_query_planning():
    """The setting must be made before dask.array is imported."""
    code = """
        import dask
        dask.config.set({"array.query-planning": True})
        import numpy as np, pbrandom
        from pbrandom.parallel import dask_array, sample

        first, second = (pbrandom.Sampler(lambda x, y: x + k * y, [(0, 1)] * 2) for k in (1, 2))
        for size, chunks in (7, 3), ((), "auto"), ((300, 1000), (128, 400)):
            a, b = (dask_array(target, size, 1, chunks=chunks) for target in (first, second))
            expected = sample(first, size, 1) - sample(second, size, 1)
            assert np.array_equal((a - b).compute(), expected)
    """
    subprocess.run([sys.executable, "-c", textwrap.dedent(code)], check=True)


class Gate:
    """A density that, once it is armed, holds each thread at its first call."""

    def __init__(self):
        self.is_armed, self.calls, self.threads = False, 0, set()
        self.opened, self.arrival = threading.Event(), lambda: None

    def __call__(self, x):
        value = 1 - float(str(float(x))) ** 2  # which cannot be traced
        if self.is_armed:
            self.calls += 1
            self.threads.add(threading.current_thread())
            self.arrival()
            assert self.opened.wait(60)
        return value


@pytest.fixture
def ctrl_c_is_heard():
    """A shell has its background jobs ignore it."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.mark.usefixtures("ctrl_c_is_heard")
@pytest.mark.parametrize("options", [{"max_blocks": 8}, {"blocks": [Box((-1, 1), (0, 1))]}])
def test_ctrl_c_does_not_wait_for_a_run_and_the_threads_then_stop(options):
    gate = Gate()
    sampler = pbrandom.Sampler(gate, (-1, 1), certify=False, **options)
    both_in = threading.Barrier(2, action=_thread.interrupt_main)
    gate.is_armed, gate.arrival = True, lambda: gate.opened.is_set() or both_in.wait(60)
    with pytest.raises(KeyboardInterrupt):
        sample(sampler, 8 * RUN, 1, workers=2)
    assert [thread.is_alive() for thread in gate.threads] == [True, True]
    gate.opened.set()
    for thread in gate.threads:
        thread.join()
    assert gate.calls == 2
