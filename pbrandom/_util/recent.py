"""A cache of a function's last few results, with a limit on the memory that they hold."""

import math
from collections.abc import Callable
from typing import Any, Generic, NamedTuple, ParamSpec, TypeVar

from .._allowance import allowance, has_spent_on_long_tapes

MOST_RESULTS, MOST_BYTES = 4, 100 << 20

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


class _Entry(NamedTuple):
    key: Any
    result: Any
    size: int


class RecentResults(Generic[_Arguments, _Result]):
    """Calls `compute`, unless it has the result. `bytes_of` estimates what a result keeps alive.

    It takes no lock. If two threads store results at once, one of them is forgotten.
    """

    def __init__(
        self, compute: Callable[_Arguments, _Result], bytes_of: Callable[[_Result], int]
    ) -> None:
        self._compute, self._bytes_of = compute, bytes_of
        self._entries: list[_Entry] = []  # the latest first

    def __call__(self, *args: _Arguments.args, **kwargs: _Arguments.kwargs) -> _Result:
        key = args, kwargs
        entry = next((entry for entry in self._entries if entry.key == key), None)
        if entry is None or has_spent_on_long_tapes():
            with allowance(math.inf, for_long_tapes=True):
                result = self._compute(*args, **kwargs)
                if has_spent_on_long_tapes():  # then the result hangs on the caller's budget
                    return result
            entry = _Entry(key, result, self._bytes_of(result))
        kept: list[_Entry] = []
        for own in entry, *(other for other in self._entries if other is not entry):
            if len(kept) < MOST_RESULTS and own.size + sum(x.size for x in kept) <= MOST_BYTES:
                kept.append(own)
        self._entries = kept
        return entry.result  # type: ignore[no-any-return]

    def cache_clear(self) -> None:
        self._entries = []
