"""Fast, exact draws from any density, behind a drop-in NumPy Generator."""

from ._config import show_config
from ._generator import Generator, default_rng
from ._sampler import Sampler, builtin

__all__ = ["Generator", "Sampler", "builtin", "default_rng", "show_config"]
