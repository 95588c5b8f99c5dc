"""No cache takes a lock that another thread, or a forked child, could wait on."""

import gc
import threading
import weakref
from pathlib import Path

import numpy as np

import pbrandom
from pbrandom._density.bounding.special_bounds import polyline
from pbrandom._density.graph import Numbers
from pbrandom._util.caching import cached_property

PATIENCE = 60  # seconds; only a deadlock reaches it


class Meeting:
    """Its property is not computed until a second thread is computing it too."""

    def __init__(self, barrier):
        self.barrier = barrier

    @cached_property
    def value(self):
        self.barrier.wait(PATIENCE)
        return object()


def values_from_two_threads(first, second):
    values = []
    threads = [threading.Thread(target=lambda x=x: values.append(x.value)) for x in (first, second)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    return values


def test_two_instances_are_computed_at_once():
    barrier = threading.Barrier(2)
    first, second = values_from_two_threads(Meeting(barrier), Meeting(barrier))
    assert first is not second


def test_two_threads_get_the_same_value_from_one_instance():
    meeting = Meeting(threading.Barrier(2))
    first, second = values_from_two_threads(meeting, meeting)
    assert first is second is meeting.value


def test_the_package_does_not_use_the_property_that_locks():
    users = [
        path.name
        for path in Path(pbrandom.__file__).parent.rglob("*.py")
        for line in path.read_text("utf-8").splitlines()
        if "functools" in line and "cached_property" in line
    ]
    assert set(users) == {"caching.py"}


def test_what_is_built_from_a_table_is_shared_and_is_freed_with_it():
    first, equal, other = (Numbers(np.r_[0, 1, 5, top]) for top in (6, 6, 7))
    built = weakref.ref(polyline(first))
    assert polyline(equal) is built() is not polyline(other)
    del first
    gc.collect()
    assert polyline(equal) is built()
    del equal
    gc.collect()
    assert built() is None
