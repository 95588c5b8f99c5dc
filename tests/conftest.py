import numpy as np
import pytest
from helpers import PATHS, on_path
from hypothesis import settings

from pbrandom import Family
from pbrandom._verify import verdicts

settings.register_profile("seeded", derandomize=True, database=None, deadline=None)
settings.load_profile("seeded")


@pytest.fixture(params=PATHS)
def cpu_path(request):
    with on_path(request.param) as chosen:
        yield chosen


@pytest.fixture(autouse=True)
def failed_checks(monkeypatch):
    """A certificate that fails is an error, even in a test that expects a warning or a refusal."""
    faults, report = [], verdicts.report
    monkeypatch.setattr(verdicts, "report", lambda fault: (faults.append(fault), report(fault)))
    yield faults
    assert faults == []


@pytest.fixture(autouse=True)
def rewound(request):
    """A test's numbers must not depend on which tests of its module ran before it."""
    shared = [x for x in vars(request.module).values() if isinstance(x, np.random.Generator)]
    states = [rng.bit_generator.state for rng in shared]
    yield
    for rng, state in zip(shared, states, strict=True):
        rng.bit_generator.state = state


@pytest.fixture(scope="module")
def rate():
    return Family(lambda x, count, mean: count * x - np.exp(x) - (x - mean) ** 2 / 2, log=True)


@pytest.fixture(scope="module")
def gamma():
    return Family(lambda x, a: (a - 1) * np.log(x) - x, (0, None), log=True)
