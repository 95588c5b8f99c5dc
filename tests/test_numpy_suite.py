"""The installed NumPy's own Generator tests, run on our class."""

import importlib.util
from unittest import mock

import numpy as np

import pbrandom

MODULES = ["test_smoke", "test_generator_mt19937", "test_generator_mt19937_regressions"]

# These pin values of the methods that we replace, or load a pickle of NumPy's own class.
PINNED = {
    "TestRandomDist": """beta chisquare dirichlet dirichlet_small_alpha exponential f gamma
        lognormal multivariate_normal normal rayleigh standard_exponential standard_gamma
        standard_gamma_float standard_gammma_float_out standard_gammma_scalar_float standard_normal
        standard_normal_float standard_t""",
    "TestBroadcast": """beta chisquare exponential f gamma lognormal normal rayleigh standard_gamma
        standard_t""",
}
LEGACY_PICKLES = "test_legacy_pickle"


def collected():
    for name in MODULES:
        with mock.patch.object(np.random, "Generator", pbrandom.Generator):
            module = importlib.import_module(f"numpy.random.tests.{name}")
        assert module.Generator is pbrandom.Generator
        for key, value in vars(module).items():
            if key in PINNED:
                value = type(key, (value,), {f"test_{test}": None for test in PINNED[key].split()})
            is_fixture = "fixture" in type(value).__name__.lower()
            if (key.lower().startswith("test") or is_fixture) and key != LEGACY_PICKLES:
                yield key, value


def on_xoshiro(generator):
    """NumPy's smoke tests of a BitGenerator, with ours in PCG64's place."""
    spec = importlib.util.find_spec("numpy.random.tests.test_smoke")
    module = importlib.util.module_from_spec(spec)
    with mock.patch.multiple(np.random, Generator=generator, PCG64=pbrandom.Xoshiro256x8):
        spec.loader.exec_module(module)
    assert module.PCG64 is pbrandom.Xoshiro256x8
    return type("TestXoshiro", (module.TestPCG64,), {"test_advance": None})


globals().update(collected())
TestXoshiroInOurs = on_xoshiro(pbrandom.Generator)
TestXoshiroInNumPys = on_xoshiro(np.random.Generator)
