"""Fast, exact draws from any density, behind a drop-in NumPy Generator."""

from ._config import show_config
from ._errors import CoverError, DensityError, UncertifiedWarning
from ._generator import Generator, default_rng
from ._sampler import Sampler, builtin

__all__ = ["CoverError", "DensityError", "Generator", "Sampler", "UncertifiedWarning", "builtin", "default_rng", "show_config"]
