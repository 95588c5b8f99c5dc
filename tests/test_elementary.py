"""The kernels' own exp, log and sin are as accurate as their file says."""

import ctypes
import math
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from mpmath import mp

U = np.random.default_rng(1).random(5000)
ARGUMENTS = {
    "exp": np.r_[U * 1454 - 745, U - 0.5, 0, 709.78],
    "log": np.r_[10 ** (U * 600 - 300), 0.5 + U, 1 + (U - 0.5) * 1e-9, 1],
    "sinpi": np.r_[U * 8, U * 1e-9, 0.5],
}


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    if not shutil.which("cc"):
        pytest.skip("needs a C compiler")
    here, built = Path(__file__).parent, tmp_path_factory.mktemp("c") / "elementary.so"
    flags = ["-O2", "-ffp-contract=off", "-shared", "-fPIC", f"-I{here.parent / 'csrc'}"]
    subprocess.run(["cc", *flags, here / "elementary.c", "-o", built], check=True)
    return ctypes.CDLL(built)


@pytest.mark.parametrize(("name", "ulps"), [("exp", 1), ("log", 1), ("sinpi", 4)])
@mp.workprec(100)
def test_accuracy(library, name, ulps):
    ours = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_double)((f"our_{name}", library))
    for x in ARGUMENTS[name].tolist():
        true = getattr(mp, name)(x)
        assert abs(ours(x) - true) <= ulps * mp.mpf(math.ulp(float(true))), x
