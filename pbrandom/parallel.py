"""Draws from many cores or machines, with values that do not depend on how many."""

import hashlib
import math
import operator
import os
import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ._arguments import Size, shape_of
from ._drawing.target import cover_of, dtype_of, progress_of
from ._generator import default_rng
from ._native import Array
from ._progress import DRAWS, Cancelled, Meter
from ._quiet import quiet
from ._sampler import Sampler, as_sampler

if TYPE_CHECKING:
    import dask.array

__all__ = ["dask_array", "sample"]

# Draw i comes from child i // _RUN of the seed. This length is part of the stream.
_RUN = 1 << 18
# Seconds between looks for Ctrl-C, which an endless wait misses on Windows; and for workers to end.
_WAIT = 0.1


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
        with Meter(False, DRAWS, stop=stop):
            while not stop.is_set():
                with next_lock:
                    run = next(runs, None)
                if run is None:
                    return
                _fill_run(sampler, sequence, run, part := rows[run * _RUN : (run + 1) * _RUN])
                with next_lock:
                    meter.advance(DRAWS, len(part))

    with Meter(progress_of(sampler), DRAWS, len(rows), stop) as meter:
        # A call to C can be long. But a lone worker that may run the user's code stays here.
        if min(workers, count) > 1 or sampler.certified:
            _on_threads(work, min(workers, count), stop)
        else:
            work()
    return out


def _on_threads(work: Callable[[], None], count: int, stop: threading.Event) -> None:
    """Run `work` on each of `count` threads, and raise the first error of any.

    The caller only waits, so it sees Ctrl-C at once. It does not wait long after that, since a
    thread that is inside the user's function cannot stop until the function returns.
    """
    errors: list[BaseException] = []

    def guarded(done: threading.Event) -> None:
        try:
            work()
        except Cancelled:
            pass
        except BaseException as error:
            errors.append(error)
            stop.set()
        finally:
            done.set()

    # On Python 3.11, Ctrl-C during `join` marks a running thread as ended. So events are used.
    events = [threading.Event() for _ in range(count)]
    threads = [threading.Thread(target=guarded, args=(done,), daemon=True) for done in events]
    try:
        for thread in threads:
            thread.start()
        for done in events:
            while not done.wait(_WAIT):
                pass
    except BaseException:
        stop.set()
        for thread in filter(threading.Thread.is_alive, threads):
            thread.join(_WAIT / count)
        raise
    for thread in threads:
        thread.join()
    if errors:
        raise errors[0]


def _chunk(
    held: Any, seed: np.random.SeedSequence, shape: tuple[int, ...], block_info: Any
) -> Array:
    """Make one block of an array of draws. Its draws must be consecutive in C order."""
    sampler = held if isinstance(held, Sampler) else held.item().sampler
    start, total, sides = 0, math.prod(shape), []
    for length, (low, high) in zip(shape, block_info[None]["array-location"], strict=False):
        start = start * length + low
        sides.append(high - low)
    stop = start + math.prod(sides)
    first = start // _RUN
    count = min(-(-stop // _RUN) * _RUN, total) - first * _RUN
    rows = np.empty((count, *_point(sampler)), _dtype(sampler))
    for offset in range(0, len(rows), _RUN):
        _fill_run(sampler, seed, first + offset // _RUN, rows[offset : offset + _RUN])
    wanted = rows[start - first * _RUN : stop - first * _RUN]
    wanted = wanted if 2 * len(wanted) > len(rows) else wanted.copy()
    return wanted.reshape((*sides, *_point(sampler)))


def _consecutive_chunks(shape: tuple[int, ...], most: int) -> tuple[int, ...]:
    """Return the largest block of at most `most` draws that are consecutive in C order."""
    sides = []
    for length in reversed(shape):
        sides.append(max(1, min(length, most)))
        most //= length
    return tuple(reversed(sides))


@dataclass(frozen=True)
class _Named:
    """Dask names an array of one object by that object's repr, which many Samplers share."""

    name: str
    sampler: Sampler = field(repr=False)

    def __dask_tokenize__(self) -> str:
        return self.name


def _as_task(dask: Any, sampler: Sampler, name: str) -> Any:
    """Put the Sampler in the graph once, for every chunk to depend on."""
    if not hasattr(dask.array.Array, "expr"):
        return dask.delayed(sampler, name=name, traverse=False)
    # Query planning loses a delayed argument, but keeps an array.
    return dask.array.from_array(np.array(_Named(name, sampler), object), chunks=())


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

    # Draws are made in blocks of consecutive ones, which match the chunks if those are whole rows.
    blocks = chunks[:1] + (shape + point)[1:] if shape else point
    if len(shape) > 1 and max(chunks[0]) * inner > 4 * max(most, _RUN):
        blocks = _consecutive_chunks(shape, max(most, _RUN)) + point
    blocks = library.array.core.normalize_chunks(blocks, shape + point)
    sequence, token = _seed_sequence(seed), _token(sampler, library.base.tokenize)
    key = token, sequence.entropy, sequence.spawn_key, sequence.pool_size, blocks, shape
    draws = library.array.map_blocks(
        _chunk,
        _as_task(library, sampler, f"sampler-pbrandom-{token}"),
        sequence,
        shape,
        name=f"pbrandom-{library.base.tokenize(*key)}",
        chunks=blocks,
        dtype=_dtype(sampler),
        meta=np.empty((0,) * len(blocks), _dtype(sampler)),
    )
    return draws.rechunk(chunks)  # type: ignore[no-any-return]
