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
}
