"""A likelihood that is a long recursion is proved, or is soon probed instead."""

import numpy as np
import pytest

from pbrandom import Sampler, UncertifiedWarning, _building
from pbrandom._density.bounding import slots

DATA = np.random.default_rng(0).normal(size=400)


def garch(weight):
    variance, total = 1, 0
    for y in DATA:
        total -= np.log(variance) / 2 + y * y / (2 * variance)
        variance = 0.3 + weight * y * y + variance / 2
    return total


def test_a_costly_proof_gives_way_to_probing_unless_it_is_demanded(monkeypatch):
    proved = Sampler(garch, (0, 1), log=True)
    assert proved.certified
    monkeypatch.setattr(_building, "LONG_TAPE_STEPS", 1)
    monkeypatch.setattr(slots, "LONG_TAPE", 1000)
    with pytest.warns(UncertifiedWarning, match="too long to prove quickly"):
        probed = Sampler(garch, (0, 0.9), log=True)
    assert probed.log_mass == pytest.approx(proved.log_mass, abs=0.05)
    assert Sampler(garch, (0, 0.9), log=True, certify=True).certified
