from types import SimpleNamespace

import pytest
from helpers import on_path
from hypothesis import settings

from pbrandom import _native
from pbrandom._cover import probed

settings.register_profile("seeded", derandomize=True, database=None, deadline=None)
settings.load_profile("seeded")


@pytest.fixture(params=_native.PATHS)
def cpu_path(request):
    with on_path(request.param) as chosen:
        if chosen != request.param:
            pytest.skip(f"this CPU has no {request.param}")
        yield chosen


@pytest.fixture(autouse=True)
def clock(monkeypatch):
    """Probing times the function. This clock moves only when a test moves it."""
    clock = SimpleNamespace(now=0.0, perf_counter=lambda: clock.now)
    monkeypatch.setattr(probed, "time", clock)
    return clock
