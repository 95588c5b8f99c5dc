"""Keeps a forked child from waiting for a thread that exists only in its parent.

A fork copies every lock as it stands, but only the thread that forked. So a lock that another
thread held is never released in the child.
"""

import contextlib
import importlib
import os
import sys
import threading
import weakref
from types import ModuleType

_IMPORTED_LATE = "pbrandom.", "numpy.", "scipy.", "tqdm."


class ForkSafeLock:
    """A lock that is free in a forked child. What it guards must be usable when half done."""

    def __init__(self) -> None:
        self.renew()
        _locks.add(self)

    def renew(self) -> None:
        self._lock = threading.Lock()

    def __enter__(self) -> None:
        self._lock.acquire()

    def __exit__(self, *_: object) -> None:
        self._lock.release()


_locks = weakref.WeakSet[ForkSafeLock]()


def _renew_locks() -> None:
    for lock in _locks:
        lock.renew()


def _finish_imports() -> None:
    """Wait for the modules that another thread is importing, since each has a lock of its own.

    Most of the package is imported by the first set-up, which may be on any thread.
    """
    finished: set[str] = set()
    while waiting := _being_imported() - finished:
        for name in waiting:
            with contextlib.suppress(Exception):  # the importing thread gets the error
                importlib.import_module(name)
        finished |= waiting


def _being_imported() -> set[str]:
    return {
        name
        for name, module in sys.modules.copy().items()
        if type(module) is ModuleType
        and f"{name}.".startswith(_IMPORTED_LATE)
        and getattr(vars(module).get("__spec__"), "_initializing", False)
    }


if hasattr(os, "register_at_fork"):  # Windows has no fork
    os.register_at_fork(before=_finish_imports, after_in_child=_renew_locks)
