"""One call for each stream that is frozen: name -> function of (rng, size)."""

from functools import partial


def builtin(name, rng, size):
    return rng.pattern_block(name, size)


def method(name, *args, **options):
    return lambda rng, size: getattr(rng, name)(*args, size=size, **options)


BUILTINS = ["normal", "exponential", "singular_beta", "gaussian_mixture_2d"]

STREAMS = {name: partial(builtin, name) for name in BUILTINS} | {
    "standard_normal": method("standard_normal"),
    "standard_normal(float32)": method("standard_normal", dtype="f4"),
    "standard_exponential": method("standard_exponential"),
    "normal(3, 0.7)": method("normal", 3, 0.7),
    "exponential(0.3)": method("exponential", 0.3),
    "lognormal(1, 2)": method("lognormal", 1, 2),
    "rayleigh(3)": method("rayleigh", 3),
    "standard_gamma(2.5)": method("standard_gamma", 2.5),
    "standard_gamma(0.3, float32)": method("standard_gamma", 0.3, dtype="f4"),
    "gamma(0.02, 3)": method("gamma", 0.02, 3),
    "chisquare(4)": method("chisquare", 4),
    "beta(2, 5)": method("beta", 2, 5),
    "beta(0.5, 0.01)": method("beta", 0.5, 0.01),
    "f(1, 7)": method("f", 1, 7),
    "standard_t(5)": method("standard_t", 5),
    "standard_t(1.5)": method("standard_t", 1.5),
    "dirichlet(0.5, 1, 9)": method("dirichlet", [0.5, 1, 9]),
    "dirichlet(0.01, 0.3)": method("dirichlet", [0.01, 0.3]),
}
