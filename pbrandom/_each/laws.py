"""The built-ins whose draws between bounds are wholly in C. See csrc/kernels/between.h."""

import math

from .. import _native
from .._native import Array, Stream
from .drawers import Drawer


class _Law:
    is_whole, template = False, None

    def __init__(self, law: _native.Law, start: float) -> None:
        self._law, self.ends = law, (start, math.inf)

    def drawer(self, rows: Array) -> Drawer:
        return _Bounded(self._law, rows)

    def draw_one(self, stream: Stream, row: list[float]) -> float:
        return stream.new(self._law, None, *row)  # type: ignore[no-any-return]


class _Bounded:
    def __init__(self, law: _native.Law, rows: Array) -> None:
        self._law, self._bounds, self.ready = law, rows.T.copy(), len(rows)

    def draw(self, stream: Stream, out: Array) -> int:
        (low, high), self._bounds = self._bounds[:, : len(out)], self._bounds[:, len(out) :]
        return stream.fill_each(self._law, [(out, low, high)])


LAWS = {
    "normal": _Law(_native.NORMAL_BETWEEN, -math.inf),
    "exponential": _Law(_native.EXPONENTIAL_BETWEEN, 0.0),
}
