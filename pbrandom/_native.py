"""The only module that touches cffi: CPU paths, laws, and a BitGenerator as C sees it."""

import ctypes
import os
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NewType

import numpy as np
from numpy.typing import NDArray

from ._c import ffi, lib
from ._progress import DRAWS, advance

Array = NDArray[np.float64]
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

STRIPS: int = lib.PB_STRIPS
COLUMN_WEIGHT: int = lib.PB_COLUMN_WEIGHT
UNDECIDED = np.dtype(
    [("trial", "i8"), ("height", float), ("lower", float), ("upper", float), ("chart", "i8")]
)

_KERNELS = """add subtract multiply divide negative absolute sqrt maximum minimum fmax fmin less
less_equal equal where sign rint floor exp expm1 log log1p raised lowered greatest_sum least_sum
greatest_product least_product greatest_multiple least_multiple search look_up column call call_two
call_scipy foreign input output loop fold spread repeat"""
KERNELS: dict[str, int] = {name: getattr(lib, f"PB_{name.upper()}") for name in _KERNELS.split()}

PATHS = ("portable", "avx2", "avx512")

# Draws in one call to C. Python sees Ctrl-C between calls.
RUN = 1 << 18

_DOUBLES, _FLOATS = ffi.typeof("double[]"), ffi.typeof("float[]")
_RUN, _JOB = ffi.typeof("pb_run *"), ffi.typeof("pb_job *")
_empty, _from_buffer, _fill, _draw = np.empty, ffi.from_buffer, lib.pb_fill, lib.pb_draw
_propose_one = lib.pb_propose_one

# A third party's BitGenerator may do without a pointer to its state. These cannot.
_STATEFUL = (
    np.random.PCG64,
    np.random.PCG64DXSM,
    np.random.MT19937,
    np.random.Philox,
    np.random.SFC64,
)

_capsule_pointer = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)
_capsule_is = ctypes.PYFUNCTYPE(ctypes.c_int, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_IsValid", ctypes.pythonapi)
)


def select_path(cap: str) -> str:
    """Switch to the widest CPU path that this machine has, up to `cap`, and name it."""
    if cap not in PATHS:
        raise ValueError(f"PBRANDOM_CPU is {cap!r}; unset it, or set it to one of {PATHS}")
    index: int = lib.pb_select_path(PATHS.index(cap))
    return PATHS[index]


def _bitgen(bit_generator: np.random.BitGenerator) -> Any:
    return ffi.cast("pb_bitgen *", _capsule_pointer(bit_generator.capsule, b"BitGenerator"))


def _pcg_words(bitgen: Any) -> Any:
    return ffi.cast("uint64_t **", bitgen.state)[0]


def _pcg_routes() -> dict[Any, tuple[int, bool]]:
    """The route and word order for each `next_uint64` whose state we may step in place.

    The layout is NumPy's private affair, so it is looked for in a sample of known state, reading
    only inside that object. Any surprise leaves the generator on the pointer route.
    """
    routes = {}
    for kind, route in (np.random.PCG64, lib.PB_PCG64), (np.random.PCG64DXSM, lib.PB_PCG64DXSM):
        sample = kind(0)
        bitgen = _bitgen(sample)
        inside = range(id(sample), id(sample) + kind.__basicsize__ - 31)
        if int(ffi.cast("uintptr_t", bitgen.state)) not in inside:
            continue
        words = _pcg_words(bitgen)
        if int(ffi.cast("uintptr_t", words)) not in inside:
            continue
        state = sample.state["state"]
        high_first = [*divmod(state["state"], 2**64), *divmod(state["inc"], 2**64)]
        if list(words[0:4]) in (high_first, [high_first[i] for i in (1, 0, 3, 2)]):
            routes[bitgen.next_uint64] = route, words[0] == high_first[0]
    return routes


path = select_path(os.environ.get("PBRANDOM_CPU", "").strip().lower() or PATHS[-1])
pcg_routes = _pcg_routes()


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


def _pointer(array: NDArray[Any], kind: str) -> Any:
    return _from_buffer(f"{kind}[]", array)


def lay_strips(low: Array, high: Array, sure: Array, volume: float) -> Array:
    """The ends of strips of this volume under the sure heights of ascending boxes."""
    ends = np.empty((STRIPS, 2))
    boxes = (_pointer(np.ascontiguousarray(a), "double") for a in (low, high, sure))
    return ends[: lib.pb_lay_strips(*boxes, len(low), volume, _pointer(ends, "double"))]


def cut_at_strips(boxes: Array, weights: Array, high: Array, ends: Array) -> tuple[Array, Array]:
    """The rows and weights of the pieces that the strips leave of the first `len(high)` boxes."""
    n, most = len(high), len(boxes) + ends.size
    rows, shares = _empty((most, boxes.shape[1])), _empty(most)
    a, b, c, d, *out = (
        _pointer(np.ascontiguousarray(x), "double")
        for x in (boxes, weights, high, ends, rows, shares)
    )
    count = lib.pb_cut_at_strips(a, b, n, c, d, len(ends), *out)
    total = count + len(boxes) - n
    rows[count:total], shares[count:total] = boxes[n:], weights[n:]
    return rows[:total], shares[:total]


def build_alias(weights: NDArray[np.int64]) -> NDArray[np.uint32]:
    """The alias table for integer weights whose mean is COLUMN_WEIGHT."""
    alias = np.empty(len(weights), np.uint32)
    lib.pb_build_alias(_pointer(weights.copy(), "int64_t"), len(alias), _pointer(alias, "uint32_t"))
    return alias


def drop_rows(rows: Array, dropped: NDArray[np.int64]) -> int:
    """Close up `rows` over those at the ascending indices `dropped`; return how many remain."""
    arguments = *rows.shape, _pointer(dropped, "uint64_t"), len(dropped)
    kept: int = lib.pb_drop_rows(_pointer(rows, "double"), *arguments)
    return kept


def libm(name: str) -> Any:
    """The address of a function of C's maths library."""
    return ffi.addressof(lib, name)


def of_scipy(name: str) -> Any:
    """The address of a function of scipy.special, if it is one of a single double."""
    from scipy.special import cython_special

    signature = b"double (double, int __pyx_skip_dispatch)"
    capsules = getattr(cython_special, "__pyx_capi__", {})
    for key in name, *(f"__pyx_fuse_{i}{name}" for i in range(3)):
        if key in capsules and _capsule_is(capsules[key], signature):
            return ffi.cast("double (*)(double, int)", _capsule_pointer(capsules[key], signature))
    return None


class TapeView:
    """A tape as C sees it. Raises ValueError unless C finds it sound."""

    def __init__(
        self,
        steps: NDArray[np.uint32],
        constants: Array,
        tables: Sequence[Array],
        functions: Sequence[tuple[str, Any]],
        **sizes: int,
    ) -> None:
        fields = {"call": "of_one", "call_two": "of_two", "call_scipy": "of_scipy"}
        numbers = [_pointer(np.ascontiguousarray(table, float), "double") for table in tables]
        parts = {
            "steps": _pointer(steps, "pb_step"),
            "constants": _pointer(constants.repeat(lib.PB_PADDING), "double"),
            "tables": ffi.new("pb_numbers[]", [(values, len(values)) for values in numbers]),
            "functions": ffi.new("pb_function[]", [{fields[kind]: f} for kind, f in functions]),
        }
        counts = {f"n_{name}": len(part) for name, part in parts.items()}
        self.c = ffi.new("pb_tape *", sizes | parts | counts | {"n_constants": len(constants)})
        self._kept = numbers, parts
        if not lib.pb_tape_is_sound(self.c):
            raise ValueError("its tape has a step that is out of range")

    def registers(self) -> Array:
        """Each run has its own, since threads share a tape."""
        return _empty((self.c.n_registers + 1) * (self.c.width + lib.PB_PADDING))

    def run(
        self, inputs: Sequence[Array], stride: int, foreign: Callable[[int, Array], None]
    ) -> Array:
        """The outputs, made `stride` points to a call. `foreign` does the steps that C cannot."""
        tape, n = self.c, len(inputs[0])
        if [x.shape for x in inputs] != [(n, tape.ndim)] * tape.n_inputs:
            raise ValueError("the points do not fit the tape")
        outputs, registers = _empty((tape.n_outputs, n)), self.registers()
        given = [_from_buffer(_DOUBLES, np.ascontiguousarray(x, float)) for x in inputs]
        arrays = _from_buffer(_DOUBLES, outputs), _from_buffer(_DOUBLES, registers)
        run = ffi.new(_RUN, (given, *arrays, n))
        while run.stop < n:
            run.stop = min(n, run.stop + stride)
            while not lib.pb_run_tape(tape, run):
                skipped, row = -registers.ctypes.data % 64 // 8, tape.width + lib.PB_PADDING
                rows = registers[skipped:][: tape.n_registers * row].reshape(-1, row)
                foreign(tape.steps[run.step].index, rows[:, : run.count])
                run.step += 1
        return outputs


def cuts(low: Array, high: Array, unit: Any, unbounded: Any, floor: float, finest: float) -> Array:
    """Where to cut each interval. `unit` and `unbounded` broadcast with its ends."""
    out, units, flags = _empty(low.shape), _empty(low.shape), _empty(low.shape, bool)
    units[...], flags[...] = unit, unbounded
    ends = (np.ascontiguousarray(end, float).reshape(out.shape) for end in (low, high))
    arrays = [_from_buffer(_DOUBLES, array) for array in (out, *ends, units)]
    lib.pb_cuts([(floor, finest)], *arrays, _pointer(flags, "uint8_t"), out.size)
    return out


def rough_out(
    tape: TapeView, low: float, high: float, room: int, **settings: Any
) -> tuple[Array, Array, bool]:
    """Boxes on a line: rows of their ends and of the tape's outputs, and if they are tight."""
    if (tape.c.n_inputs, tape.c.n_outputs, tape.c.ndim) != (2, 3, 1):
        raise ValueError("the tape does not fit a line")
    ends, bounds = _empty((2, room)), _empty(3 * room)
    ends[:, 0] = low, high
    arrays = {"low": ends[0], "high": ends[1], "bounds": bounds, "registers": tape.registers()}
    pointers = {name: _from_buffer(_DOUBLES, array) for name, array in arrays.items()}
    line = ffi.new("pb_line *", pointers | settings | {"room": room})
    if (outcome := lib.pb_rough_out(tape.c, line)) < 0:
        raise MemoryError
    return ends[:, : line.n].copy(), bounds[: 3 * line.n].reshape(3, -1).copy(), bool(outcome)


class TableView:
    """A found cover's table as C sees it. The caller has checked every length and index."""

    def __init__(self, ndim: int, n_strips: int, **arrays: NDArray[Any]) -> None:
        kinds = {"f": "double", "u": "uint32_t"}
        self._pointers = {name: _pointer(a, kinds[a.dtype.kind]) for name, a in arrays.items()}
        sizes = {"n_pieces": len(arrays["pieces"]), "columns": len(arrays["alias"])}
        sizes["n_moved"], self.last_chart = len(arrays["charts"]), len(arrays["origins"])
        self.c = ffi.new(
            "pb_table *", {"ndim": ndim, "n_strips": n_strips} | sizes | self._pointers
        )


class Judges:
    """The tapes that settle a cover's trials, one for each chart. None may have a foreign step."""

    def __init__(self, table: TableView, tapes: Sequence[TapeView]) -> None:
        shapes = {(tape.c.n_inputs, tape.c.n_outputs, tape.c.ndim) for tape in tapes}
        if shapes != {(1, 2, table.c.ndim)} or len(tapes) <= table.last_chart:
            raise ValueError("the tapes do not fit the table")
        self.table, self._tapes = table, tapes
        self.c = ffi.new("pb_tape *[]", [tape.c for tape in tapes])
        self.registers = max(tape.registers().size for tape in tapes)


class Stream:
    """Draws from one BitGenerator, under its lock. Arrays must be aligned and C-contiguous."""

    __slots__ = ("_bitgen", "_c", "bit_generator", "has_lanes", "lock")

    def __init__(self, bit_generator: np.random.BitGenerator) -> None:
        self.bit_generator = bit_generator  # the pointers below do not keep it alive
        self.lock = bit_generator.lock
        self._c = c = ffi.new("pb_stream *")
        # A copy, as NumPy's Generator keeps: calling a BitGenerator's __init__ again clears its
        # pointer to the state, and leaves it so if the seed is refused.
        c.bitgen = self._bitgen = bitgen = ffi.new("pb_bitgen *", _bitgen(bit_generator)[0])
        if not bitgen.next_uint64 or (not bitgen.state and isinstance(bit_generator, _STATEFUL)):
            raise ValueError(
                f"this {type(bit_generator).__name__} has no state, as after an __init__ that "
                "failed. Make a new one"
            )
        if bitgen.next_uint64 in pcg_routes:
            c.route, c.high_first = pcg_routes[bitgen.next_uint64]
            c.pcg = _pcg_words(bitgen)
        self.has_lanes: bool = c.route != lib.PB_POINTER and path != "portable"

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

    def fill_each(self, law: Law, runs: Iterable[Iterable[Array]]) -> None:
        """Fill the `out` of each run (out, a, b), with a pair of parameters for each draw."""
        with self.lock:
            for run in runs:
                out, a, b = (_from_buffer(_DOUBLES, array) for array in run)
                if lib.pb_fill_each(self._c, law, out, len(out), a, b):
                    raise stuck()

    def fill_dirichlet(self, out: Array, alpha: Array) -> None:
        """Fill `out`, which has a column for each weight."""
        step, weights = max(1, RUN // 8 // len(alpha)), _pointer(alpha, "double")
        with self.lock:
            for start in range(0, len(out), step):
                run = out[start : start + step]
                if lib.pb_fill_dirichlet(
                    self._c, _pointer(run, "double"), len(run), weights, len(alpha)
                ):
                    raise stuck()

    def propose(self, table: TableView, rows: Array) -> tuple[Array, NDArray[Any]]:
        """The rows filled with trials' points, and the undecided. The caller holds the lock."""
        undecided = np.empty(min(len(rows), lib.PB_MAX_UNDECIDED), UNDECIDED)
        pointers = [_pointer(rows, "double"), _pointer(undecided, "pb_undecided")]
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
        parts += [_pointer(surprises, "pb_undecided"), _from_buffer(_DOUBLES, points)]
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
