import pytest
from helpers import on_path
from hypothesis import settings

from pbrandom import _native

settings.register_profile("seeded", derandomize=True, database=None, deadline=None)
settings.load_profile("seeded")


@pytest.fixture(params=_native.PATHS)
def cpu_path(request):
    with on_path(request.param) as chosen:
        if chosen != request.param:
            pytest.skip(f"this CPU has no {request.param}")
        yield chosen
