"""Tapes as C sees them, and the refinement that C does with them."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._c import ffi, lib
from .._progress import STEPS, advance
from .pointers import Array, capsule_is, capsule_pointer, doubles, pointer

_KERNELS = """add subtract multiply divide negative absolute sqrt maximum minimum fmax fmin less
less_equal equal where sign rint floor exp expm1 log log1p raised lowered greatest_sum least_sum
greatest_product least_product greatest_multiple least_multiple search look_up column call call_two
call_scipy call_scipy_two call_scipy_three foreign input output loop fold spread repeat"""
KERNELS: dict[str, int] = {name: getattr(lib, f"PB_{name.upper()}") for name in _KERNELS.split()}

# The field of `pb_function` that each calling kernel reads.
CALLS = {"call": "of_one", "call_two": "of_two"}
CALLS |= {f"call_scipy{count}": f"of_scipy{count}" for count in ("", "_two", "_three")}

_RUN = ffi.typeof("pb_run *")


def libm(name: str) -> Any:
    """The address of a function of C's maths library."""
    return ffi.addressof(lib, name)


def of_scipy(name: str, arity: int) -> tuple[str, Any] | None:
    """The kernel and the address for a function of scipy.special, if it is one of a few doubles."""
    from scipy.special import cython_special

    kernels = [kernel for kernel in CALLS if "scipy" in kernel]
    signature = f"double ({'double, ' * arity}int __pyx_skip_dispatch)".encode()
    capsules = getattr(cython_special, "__pyx_capi__", {})
    for key in name, *(f"__pyx_fuse_{i}{name}" for i in range(3)):
        if arity <= len(kernels) and key in capsules and capsule_is(capsules[key], signature):
            address = capsule_pointer(capsules[key], signature)
            return kernels[arity - 1], ffi.cast(f"double (*)({'double, ' * arity}int)", address)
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
        numbers = [pointer(np.ascontiguousarray(table, float), "double") for table in tables]
        parts = {
            "steps": pointer(steps, "pb_step"),
            "constants": pointer(constants.repeat(lib.PB_PADDING), "double"),
            "tables": ffi.new("pb_numbers[]", [(values, len(values)) for values in numbers]),
            "functions": ffi.new("pb_function[]", [{CALLS[kind]: f} for kind, f in functions]),
        }
        counts = {f"n_{name}": len(part) for name, part in parts.items()}
        self.c = ffi.new("pb_tape *", sizes | parts | counts | {"n_constants": len(constants)})
        self._kept = numbers, parts
        if not lib.pb_tape_is_sound(self.c):
            raise ValueError("its tape has a step that is out of range")

    def registers(self) -> Array:
        """Each run has its own, since threads share a tape."""
        return np.empty((self.c.n_registers + 1) * (self.c.width + lib.PB_PADDING))

    def run(
        self, inputs: Sequence[Array], stride: int, foreign: Callable[[int, Array], None]
    ) -> Array:
        """The outputs, made `stride` points to a call. `foreign` does the steps that C cannot."""
        tape, n = self.c, len(inputs[0])
        if [x.shape for x in inputs] != [(n, tape.ndim)] * tape.n_inputs:
            raise ValueError("the points do not fit the tape")
        outputs, registers = np.empty((tape.n_outputs, n)), self.registers()
        given = [doubles(np.ascontiguousarray(x, float)) for x in inputs]
        arrays = doubles(outputs), doubles(registers)
        run = ffi.new(_RUN, (given, *arrays, n))
        while run.stop < n:
            run.stop = min(n, run.stop + stride)
            while not lib.pb_run_tape(tape, run):
                skipped, row = -registers.ctypes.data % 64 // 8, tape.width + lib.PB_PADDING
                rows = registers[skipped:][: tape.n_registers * row].reshape(-1, row)
                foreign(tape.steps[run.step].index, rows[:, : run.count])
                run.step += 1
                advance(STEPS, 0)
            if run.stop < n:
                advance(STEPS, 0)
        return outputs


def cuts(low: Array, high: Array, unit: Any, unbounded: Any, floor: float, finest: float) -> Array:
    """Where to cut each interval. `unit` and `unbounded` broadcast with its ends."""
    out, units, flags = np.empty(low.shape), np.empty(low.shape), np.empty(low.shape, bool)
    units[...], flags[...] = unit, unbounded
    ends = (np.ascontiguousarray(end, float).reshape(out.shape) for end in (low, high))
    arrays = [doubles(array) for array in (out, *ends, units)]
    lib.pb_cuts([(floor, finest)], *arrays, pointer(flags, "uint8_t"), out.size)
    return out


def rough_out(
    tape: TapeView, low: float, high: float, room: int, **settings: Any
) -> tuple[Array, Array, bool]:
    """Boxes on a line: rows of their ends and of the tape's outputs, and if they are tight."""
    if (tape.c.n_inputs, tape.c.n_outputs, tape.c.ndim) != (2, 3, 1):
        raise ValueError("the tape does not fit a line")
    ends, bounds = np.empty((2, room)), np.empty(3 * room)
    ends[:, 0] = low, high
    arrays = {"low": ends[0], "high": ends[1], "bounds": bounds, "registers": tape.registers()}
    pointers = {name: doubles(array) for name, array in arrays.items()}
    line = ffi.new("pb_line *", pointers | settings | {"room": room})
    if (outcome := lib.pb_rough_out(tape.c, line)) < 0:
        raise MemoryError
    return ends[:, : line.n].copy(), bounds[: 3 * line.n].reshape(3, -1).copy(), bool(outcome)
