"""Draws from many cores or machines, with values that do not depend on how many."""

import hashlib
import math
import operator
import os
import threading
from concurrent.futures import ThreadPoolExecutor
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ._arguments import Size, shape_of
from ._drawing.target import cover_of, dtype_of, progress_of
from ._generator import default_rng
from ._native import Array
from ._progress import DRAWS, Meter
from ._quiet import quiet
from ._sampler import Sampler, as_sampler

if TYPE_CHECKING:
    import dask.array

__all__ = ["dask_array", "sample"]

# Draw i comes from child i // _RUN of the seed. This length is part of the stream.
_RUN = 1 << 18


def _seed_sequence(seed: Any) -> np.random.SeedSequence:
    if isinstance(seed, np.random.SeedSequence):
        return seed
    if isinstance(seed, np.random.Generator | np.random.BitGenerator | np.random.RandomState):
        seed = default_rng(seed).integers(2**32, size=4)
    return np.random.SeedSequence(seed)


@quiet
def _fill_run(sampler: Sampler, seed: np.random.SeedSequence, run: int, out: Array) -> None:
    key = (*seed.spawn_key, run)
    child = np.random.SeedSequence(seed.entropy, spawn_key=key, pool_size=seed.pool_size)
    with Meter(False, DRAWS):  # a run has no bar of its own
        default_rng(child).pattern_block(sampler, out=out)


def _dtype(sampler: Sampler) -> np.dtype[Any]:
    return dtype_of(cover_of(sampler))


def _point(sampler: Sampler) -> tuple[int, ...]:
    return (sampler.ndim,) * (sampler.ndim > 1)


@quiet
def sample(
    target: Any, size: Size, seed: Any = None, *, workers: int | None = None
) -> NDArray[Any]:
    """Fill one array from threads. The values depend on `seed` and `size` alone.

    Parameters
    ----------
    target : str, Sampler or density
        As for `Generator.pattern_block`. A probed density is called from several threads at once.
    size : int or tuple of ints
    seed : None, int, array of ints or SeedSequence
        Run i of 2**18 draws uses this sequence's child i. A Generator gives up four words for one.
    workers : int, optional
        The number of threads. The default is one for each core that this process may use.

    Examples
    --------
    >>> x = pbrandom.parallel.sample("normal", 10**6, seed=1, workers=2)
    >>> np.array_equal(x, pbrandom.parallel.sample("normal", 10**6, seed=1, workers=1))
    True
    """
    if workers is None:
        workers = (
            len(os.sched_getaffinity(0))
            if hasattr(os, "sched_getaffinity")
            else os.cpu_count() or 1
        )
    if operator.index(workers) < 1:
        raise ValueError(f"workers must be at least 1, or None for every core, not {workers}")
    sampler = as_sampler(target)
    out = np.empty(shape_of(size) + _point(sampler), _dtype(sampler))
    rows, sequence = out.reshape(-1, *_point(sampler)), _seed_sequence(seed)
    count, stop = -(-len(rows) // _RUN), threading.Event()
    runs, next_lock = iter(range(count)), threading.Lock()

    def work() -> None:
        try:
            while not stop.is_set():
                with next_lock:
                    run = next(runs, None)
                if run is None:
                    return
                _fill_run(sampler, sequence, run, part := rows[run * _RUN : (run + 1) * _RUN])
                with next_lock:
                    meter.advance(DRAWS, len(part))
        finally:
            stop.set()

    # The caller works too, and so sees Ctrl-C; the others end with the run that they are on.
    meter = Meter(progress_of(sampler), DRAWS, len(rows))
    with meter, ThreadPoolExecutor(max(1, workers - 1)) as pool:
        helpers = [pool.submit(work) for _ in range(min(workers, count) - 1)]
        work()
    for helper in helpers:
        helper.result()
    return out


def _chunk(sampler: Sampler, seed: np.random.SeedSequence, total: int, block_info: Any) -> Array:
    start, stop = block_info[None]["array-location"][0]
    first = start // _RUN
    count = min(-(-stop // _RUN) * _RUN, total) - first * _RUN
    rows = np.empty((count, *_point(sampler)), _dtype(sampler))
    for offset in range(0, len(rows), _RUN):
        _fill_run(sampler, seed, first + offset // _RUN, rows[offset : offset + _RUN])
    wanted = rows[start - first * _RUN : stop - first * _RUN]
    return wanted if 2 * len(wanted) > len(rows) else wanted.copy()


def _token(sampler: Sampler, tokenize: Any) -> Any:
    """A name that equal Samplers share, and no others.

    A saved file has every bound and some values of the density, and is the same in any process.
    """
    from ._cover.given.blocks import GivenCover
    from ._saving.covers import to_bytes  # only here, since it loads SciPy

    if isinstance(cover_of(sampler), GivenCover):  # which has no file
        return tokenize(sampler.__reduce__()[1])
    return hashlib.sha256(to_bytes(cover_of(sampler))).hexdigest()[:32]


@quiet
def dask_array(
    target: Any, size: Size, seed: Any = None, *, chunks: Any = "auto"
) -> "dask.array.Array":
    """The values of `sample`, as a lazy Dask array. Needs the ``dask`` extra.

    Parameters
    ----------
    target, size, seed
        As for `sample`. The Sampler is one task of the graph, so each worker gets it once.
    chunks : as for Dask
        For the axes of `size`. They never change the values. A chunk makes every run of 2**18
        draws that it touches, so much smaller ones waste work. "auto" follows Dask's
        ``array.chunk-size``.

    Examples
    --------
    >>> x = pbrandom.parallel.dask_array("exponential", 10**12, seed=1)
    >>> x[:3].compute().shape
    (3,)
    """
    try:
        import dask.array
    except ImportError:
        raise ImportError(
            "dask_array needs Dask, from the extra: pip install 'pbrandom[dask]'"
        ) from None

    library: Any = dask
    sampler, shape = as_sampler(target), shape_of(size)
    point, total, inner = _point(sampler), math.prod(shape), math.prod(shape[1:])
    if not total:
        return library.array.empty(shape + point, dtype=_dtype(sampler))  # type: ignore[no-any-return]
    limit = library.utils.parse_bytes(library.config.get("array.chunk-size")) // sampler.ndim
    most = max(1, limit // 8)  # draws in a chunk
    most = most // _RUN * _RUN or most  # whole runs if one fits, so that none is made twice
    automatic = isinstance(chunks, str) and chunks == "auto"
    if automatic:
        chunks = (max(1, most // inner), *(-1 if inner <= most else "auto" for _ in shape[1:]))[
            : len(shape)
        ]
    if not isinstance(chunks, tuple | list) or len(chunks) != len(shape + point):
        chunks = library.array.core.normalize_chunks(chunks, shape, limit, float) + point
    chunks = library.array.core.normalize_chunks(chunks, shape + point, dtype=float)

    # Draws are made in a line, in pieces that match the chunks where those are whole rows.
    lengths = tuple(rows * inner for rows in chunks[0]) if shape else (1,)
    if len(shape) > 1 and max(lengths) > 4 * max(most, _RUN):
        lengths = library.array.core.normalize_chunks(max(most, _RUN), (total,))[0]
    sequence, token = _seed_sequence(seed), _token(sampler, library.base.tokenize)
    key = token, sequence.entropy, sequence.spawn_key, sequence.pool_size, lengths
    shared = library.delayed(sampler, name=f"sampler-pbrandom-{token}", traverse=False)
    line = library.array.map_blocks(
        _chunk,
        shared,
        sequence,
        total,
        name=f"pbrandom-{library.base.tokenize(*key)}",
        chunks=(lengths, *((n,) for n in point)),
        dtype=_dtype(sampler),
        meta=np.empty((0,) * (1 + len(point)), _dtype(sampler)),
    )
    return line.reshape(shape + point).rechunk(chunks)  # type: ignore[no-any-return]
