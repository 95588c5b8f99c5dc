import pytest
from helpers import PATHS, on_path
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, database=None, deadline=None)
settings.load_profile("seeded")


@pytest.fixture(params=PATHS)
def cpu_path(request):
    with on_path(request.param) as chosen:
        yield chosen
