"""The only package that touches cffi. Here: CPU paths, laws, and a BitGenerator as C sees it."""

import os
from collections.abc import Iterable
from typing import Any, NewType

import numpy as np
from numpy.typing import NDArray

from .._c import ffi, lib
from .._progress import DRAWS, advance
from .cells import CellTable
from .normals import NormalsView
from .pointers import Array as Array
from .pointers import pointer
from .routes import bitgen_of, set_route
from .tables import Judges, TableView

Law = NewType("Law", int)

NORMAL: Law = lib.PB_NORMAL
EXPONENTIAL: Law = lib.PB_EXPONENTIAL
SINGULAR_BETA: Law = lib.PB_SINGULAR_BETA
GAUSSIAN_MIXTURE_2D: Law = lib.PB_GAUSSIAN_MIXTURE_2D
UNIFORM: Law = lib.PB_UNIFORM
LOGNORMAL: Law = lib.PB_LOGNORMAL
RAYLEIGH: Law = lib.PB_RAYLEIGH
GAMMA: Law = lib.PB_GAMMA
CHISQUARE: Law = lib.PB_CHISQUARE
BETA: Law = lib.PB_BETA
F: Law = lib.PB_F
STUDENT_T: Law = lib.PB_STUDENT_T
NORMAL_BETWEEN: Law = lib.PB_NORMAL_BETWEEN
EXPONENTIAL_BETWEEN: Law = lib.PB_EXPONENTIAL_BETWEEN

UNDECIDED = np.dtype(
    [("trial", "i8"), ("height", float), ("lower", float), ("upper", float), ("chart", "i8")]
)

PATHS = ("portable", "neon", "avx2", "avx512", "avx512ifma")

# Draws in one call to C. Python sees Ctrl-C between calls.
RUN = 1 << 18

_DOUBLES, _FLOATS = ffi.typeof("double[]"), ffi.typeof("float[]")
_JOB = ffi.typeof("pb_job *")
_empty, _from_buffer, _fill, _draw = np.empty, ffi.from_buffer, lib.pb_fill, lib.pb_draw
_propose_one, _STUCK = lib.pb_propose_one, lib.PB_STUCK


def select_path(cap: str) -> str:
    """Switch to the widest CPU path that this machine has, up to `cap`, and name it."""
    if cap not in PATHS:
        raise ValueError(f"PBRANDOM_CPU is {cap!r}; unset it, or set it to one of {PATHS}")
    index: int = lib.pb_select_path(PATHS.index(cap))
    return PATHS[index]


path = select_path(os.environ.get("PBRANDOM_CPU", "").strip().lower() or PATHS[-1])


def wedges(law: Law) -> Array:
    """A ziggurat's tail and then its wedges, as rows of x, y, width and height."""
    layers = ffi.new("size_t *")
    first = lib.pb_wedges(law, layers)
    return np.array(ffi.unpack(first, 4 * (layers[0] + 1))).reshape(-1, 4)


def stuck() -> RuntimeError:
    return RuntimeError(
        "the BitGenerator is stuck: thousands of trials in a row were rejected, which random words "
        "never cause. Check its state, or seed a new one"
    )


class Stream:
    """Draws from one BitGenerator, under its lock. Arrays must be aligned and C-contiguous."""

    __slots__ = ("_bitgen", "_c", "bit_generator", "lock", "makes_uniforms")

    def __init__(self, bit_generator: np.random.BitGenerator) -> None:
        self.bit_generator = bit_generator  # the pointers below do not keep it alive
        self._c = c = ffi.new("pb_stream *")
        # A copy, as NumPy's Generator keeps: calling a BitGenerator's __init__ again clears its
        # pointer to the state, and leaves it so if the seed is refused.
        c.bitgen = self._bitgen = ffi.new("pb_bitgen *", bitgen_of(bit_generator)[0])
        set_route(c, bit_generator)
        self.lock = bit_generator.lock
        self.makes_uniforms = c.route not in (lib.PB_POINTER, lib.PB_MT19937) and path != "portable"

    def new(self, law: Law, size: Any, a: float, b: float = 0.0) -> Any:
        """New doubles of a 1-D law. Small calls come this way, so each step here counts."""
        if size is None:
            with self.lock:
                value = _draw(self._c, law, a, b)
                if value != value and self._c.stuck:
                    raise stuck()
            return value
        out = _empty(size)
        if (count := out.size) > RUN:
            self.fill(law, out.ravel(), a, b)
            return out
        with self.lock:
            if _fill(self._c, law, _from_buffer(_DOUBLES, out), count, a, b):
                raise stuck()
        return out

    def fill(self, law: Law, out: NDArray[Any], a: float, b: float) -> int:
        """Fill `out`, a draw to a row, and return the number of trials."""
        fill, kind = (_fill, _DOUBLES) if out.itemsize == 8 else (lib.pb_fill_float, _FLOATS)
        with self.lock:
            self._c.trials = 0
            for start in range(0, len(out), RUN):
                run = out[start : start + RUN]
                if fill(self._c, law, _from_buffer(kind, run), len(run), a, b):
                    raise stuck()
                if len(out) > RUN:
                    advance(DRAWS, len(run))
            trials: int = self._c.trials
        return trials

    def fill_each(self, law: Law, runs: Iterable[Iterable[Array]]) -> int:
        """Fill the `out` of each run (out, a, b), with a pair for each draw. Gives the trials."""
        with self.lock:
            self._c.trials = 0
            for run in runs:
                out, a, b = (_from_buffer(_DOUBLES, array) for array in run)
                if lib.pb_fill_each(self._c, law, out, len(out), a, b):
                    raise stuck()
            trials: int = self._c.trials
        return trials

    def call(self, function: Any, *arguments: Any) -> int:
        """A function of C's that takes the stream first, and says how it ended."""
        with self.lock:
            outcome: int = function(self._c, *arguments)
        if outcome == _STUCK:
            raise stuck()
        return outcome

    def fill_dirichlet(self, out: Array, alpha: Array) -> None:
        """Fill `out`, which has a column for each weight."""
        step, weights = max(1, RUN // 8 // len(alpha)), pointer(alpha, "double")
        with self.lock:
            for start in range(0, len(out), step):
                run = out[start : start + step]
                if lib.pb_fill_dirichlet(
                    self._c, pointer(run, "double"), len(run), weights, len(alpha)
                ):
                    raise stuck()

    def variates(self, n: int, uniforms: int, normals: int) -> Array:
        """Rows of uniforms within (0, 1), and then standard normals."""
        out = _empty((n, uniforms + normals))
        with self.lock:
            if lib.pb_fill_variates(self._c, _from_buffer(_DOUBLES, out), n, uniforms, normals):
                raise stuck()
        return out

    def draw_normals(
        self, law: NormalsView, rows: NDArray[Any], most_trials: int
    ) -> tuple[int, int]:
        """Fill the first of `rows`, of doubles or floats. Gives the trials and the draws."""
        c, out = self._c, _from_buffer(rows, require_writable=True)
        with self.lock:
            kept = lib.pb_draw_normals(c, law.c, out, len(rows), most_trials, rows.itemsize == 4)
            if c.stuck:
                raise stuck()
            return c.trials, kept

    def fill_cells(self, table: CellTable, rows: NDArray[Any], is_narrow: bool) -> None:
        """Fill rows of int64 or doubles. `is_narrow` keeps each in its cell as a float32."""
        with self.lock:
            if lib.pb_draw_cells(self._c, table.c, _from_buffer(rows), len(rows), is_narrow):
                raise stuck()

    def draw_cell(self, table: CellTable) -> float:
        with self.lock:
            x: float = lib.pb_draw_cell(self._c, table.c)
        if x != x:
            raise stuck()
        return x

    def propose(self, table: TableView, rows: Array) -> tuple[Array, NDArray[Any]]:
        """The rows filled with trials' points, and the undecided. The caller holds the lock."""
        undecided = np.empty(min(len(rows), lib.PB_MAX_UNDECIDED), UNDECIDED)
        pointers = [pointer(rows, "double"), pointer(undecided, "pb_undecided")]
        batch = ffi.new("pb_batch *", pointers)
        lib.pb_propose(self._c, table.c, batch, len(rows))
        return rows[: batch.made], undecided[: batch.n_undecided]

    def draw_found(
        self, judges: Judges, rows: Array, most_trials: int
    ) -> tuple[int, int, tuple[Array, NDArray[Any]] | None]:
        """Fill the first of `rows`. Gives the trials, the draws, and any surprises' points."""
        count = min(len(rows), lib.PB_MAX_SURPRISES)
        surprises, points = _empty(count, UNDECIDED), _empty((count, rows.shape[1]))
        parts = [judges.c, _from_buffer(_DOUBLES, _empty(judges.registers))]
        parts += [pointer(surprises, "pb_undecided"), _from_buffer(_DOUBLES, points)]
        parts += [_from_buffer(_DOUBLES, rows)]
        job = ffi.new(_JOB, (*parts, len(rows), most_trials))
        with self.lock:
            if not lib.pb_draw_found(self._c, judges.table.c, job):
                raise MemoryError
        met = job.n_surprises
        return job.made, job.kept, (points[:met], surprises[:met]) if met else None

    def propose_one(self, table: TableView) -> float | tuple[Array, NDArray[Any]]:
        """A 1-D trial: its point if it is sure, and else as `propose`."""
        c = self._c
        with self.lock:
            x: float = _propose_one(c, table.c)
            if x == x:
                return x
            record = ffi.buffer(ffi.addressof(c, "undecided"))[:]
            return np.array([[c.point]]), np.frombuffer(record, UNDECIDED)
