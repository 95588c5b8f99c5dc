"""From recorded slots to a *tape*: a flat list of steps on registers, which C runs.

Steps that no output needs are left out. Those that depend on data go in loops over its rows, and a
register is used again as soon as its last reader is past. csrc/kernels/tape.h runs the result.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from operator import attrgetter
from typing import Any

import numpy as np

from ..._allowance import EACH_SLOT, LONG_TAPE, spend, spend_on_long_tape
from ..._native import Array, tapes
from ..._native.tapes import KERNELS
from .slots import TILE, Recorder, Slot

# These tune speed.
WIDTH = 256  # values in a register, so that a dozen registers fit the first cache
FOREIGN_FACTOR = 32  # times the width and the tile, for a tape that must call Python
WORK = 20_000_000  # operations in one call to C. Python sees Ctrl-C between calls

_TABLES = ("search", "look_up", "column")


# A step whose values have names, and as yet no registers; a constant's name is negative. It is a
# kernel, the values that get their registers here, its operands, and anything else that it needs.
_Step = tuple[str, Sequence[int], Sequence[int], Any]


def _needed(roots: Sequence[Slot], *, in_loop: bool = False) -> list[Slot]:
    """In the order of their making. `in_loop` stops at the slots that depend on no rows."""
    found = {slot.index: slot for slot in roots}
    pending = list(found.values())
    while pending:
        slot = pending.pop()
        for arg in slot.args if slot.rows or not in_loop else ():
            if arg.index not in found:
                found[arg.index] = arg
                pending.append(arg)
    return sorted(found.values(), key=attrgetter("index"))


class _Plan:
    """The steps in order. Each stage runs its loops, and then what needed only those."""

    def __init__(self, outputs: Sequence[Slot]) -> None:
        slots = _needed(outputs)
        self.steps: list[_Step] = []
        self.constants = [slot.extra for slot in slots if slot.kernel == "constant"]
        constants = (slot.index for slot in slots if slot.kernel == "constant")
        self._names = {index: ~i for i, index in enumerate(constants)}
        self._unused = slots[-1].index + 1
        self.work, self.most_rows = 1, 0

        stages: dict[int, list[Slot]] = defaultdict(list)
        for slot in slots:
            if not slot.rows and slot.kernel != "constant":
                stages[slot.stage].append(slot)
        for stage in sorted(stages):
            loops: dict[int, list[Slot]] = defaultdict(list)
            for slot in stages[stage]:
                if slot.kernel == "fold":
                    loops[slot.args[0].rows].append(slot)
            for rows, folds in loops.items():
                self._loop(rows, folds)
            self._plain([slot for slot in stages[stage] if slot.kernel != "fold"], self._names, 1)
        for i, slot in enumerate(outputs):
            self.steps.append(("output", (), [self._names.get(slot.index, slot.index)], i))

    def _plain(self, slots: list[Slot], names: dict[int, int], rows: int) -> None:
        name = names.get
        for slot in slots:
            args = [name(arg.index, arg.index) for arg in slot.args]
            self.steps.append((slot.kernel, (name(slot.index, slot.index),), args, slot.extra))
        self.work += rows * len(slots)

    def _loop(self, rows: int, folds: list[Slot]) -> None:
        body = _needed([fold.args[0] for fold in folds], in_loop=True)
        body = [slot for slot in body if slot.kernel != "constant"]
        names = self._names | {slot.index: self._unused + i for i, slot in enumerate(body)}
        self._unused += len(body)
        outer = [slot.index for slot in body if not slot.rows]
        # These last from one tile to the next.
        kept = [names[index] for index in outer] + [fold.index for fold in folds]
        self.steps.append(("loop", kept, (), rows))
        self.steps += [("spread", [names[index]], [index], None) for index in outer]
        self._plain([slot for slot in body if slot.rows] + folds, names, rows)
        self.steps.append(("repeat", (), kept, None))
        self.most_rows = max(self.most_rows, rows)


class Tape:
    """What `rule` does to `n_inputs` lists of `ndim` slots, ready to run on arrays of points."""

    def __init__(self, rule: Callable[..., Sequence[Any]], n_inputs: int, ndim: int) -> None:
        recorder = Recorder()
        inputs = [[recorder.input(i * ndim + j) for j in range(ndim)] for i in range(n_inputs)]
        with np.errstate(all="ignore"):
            results = rule(recorder, *inputs)
        plan = _Plan([x if type(x) is Slot else recorder.constant(x) for x in results])
        spend(EACH_SLOT * len(plan.steps))
        self.work, self._constants = plan.work, plan.constants
        self._is_long = len(plan.steps) > LONG_TAPE
        self._foreign: list[tuple[Any, int, list[int]]] = []
        steps, tables, functions, self._registers = self._allocate(plan.steps)
        factor = FOREIGN_FACTOR if self._foreign else 1
        self.view = tapes.TapeView(
            steps,
            np.array(plan.constants, float),
            tables,
            functions,
            n_registers=self._registers,
            n_inputs=n_inputs,
            n_outputs=len(results),
            ndim=ndim,
            width=WIDTH * factor,
            tile=min(max(plan.most_rows, 1), TILE * factor),
        )

    @property
    def calls_python(self) -> bool:
        return bool(self._foreign)

    def _allocate(self, plan: list[_Step]) -> tuple[Any, list[Array], list[tuple[str, Any]], int]:
        last = {name: i for i, step in enumerate(plan) for name in step[2]}
        place = {~i: ~i for i in range(len(self._constants))}
        free: list[int] = []
        rows: list[int] = []
        tables, functions, count = [], [], 0
        for i, (kernel, made, args, extra) in enumerate(plan):
            operands = [place[name] for name in args]
            for name in args:
                if last[name] == i and name >= 0:
                    free.append(place[name])
                    last[name] = -1
            target = 0
            for name in made:
                if name not in place:
                    place[name], count = (free.pop(), count) if free else (count, count + 1)
                target = place[name]
            if kernel in _TABLES:
                tables.append(extra)
                extra = len(tables) - 1
            elif kernel in tapes.CALLS:
                functions.append((kernel, extra))
                extra = len(functions) - 1
            elif kernel == "foreign":
                self._foreign.append((extra, target, operands))
                extra = len(self._foreign) - 1
            rows += KERNELS[kernel], target, *(*operands, 0, 0, 0, 0)[:4], extra or 0
        steps, count = np.array(rows), max(count, 1)
        steps[steps < 0] = count + ~steps[steps < 0]
        return steps.astype(np.uint32), tables, functions, count

    def __call__(self, *inputs: Array) -> Array:
        """A row for each output, from inputs that have a row for each point."""
        spend(self.work * len(inputs[0]))
        if self._is_long:
            spend_on_long_tape(self.work * len(inputs[0]))
        return self.view.run(inputs, max(1, WORK // self.work), self._call_python)

    def _call_python(self, index: int, registers: Array) -> None:
        function, out, operands = self._foreign[index]
        values = [registers[i] if i >= 0 else self._constants[~i] for i in operands]
        with np.errstate(all="ignore"):
            registers[out] = function(*values)
