"""Fast, exact draws from any density, behind a drop-in NumPy Generator."""

import importlib
import types
from typing import TYPE_CHECKING, Any

from ._config import show_config
from ._errors import CoverError, DensityError, UncertifiedWarning
from ._family import Family
from ._generator import Generator, default_rng
from ._sampler import Sampler, builtin, load
from ._util import forking as _forking  # noqa: F401  # it registers itself with os.fork
from ._xoshiro import Xoshiro256x8

__all__ = [
    "CoverError",
    "DensityError",
    "Family",
    "Generator",
    "Sampler",
    "UncertifiedWarning",
    "Xoshiro256x8",
    "blocks",
    "builtin",
    "default_rng",
    "load",
    "parallel",
    "show_config",
]

if TYPE_CHECKING:
    from . import blocks, parallel
else:

    def __getattr__(name: str) -> Any:
        """Submodules load on first use, which keeps the import quick."""
        if name in ("blocks", "parallel"):
            return importlib.import_module(f".{name}", __name__)
        # Dask takes the package of a BitGenerator for an array library, and asks it for these two.
        if name == "random":
            return types.SimpleNamespace(default_rng=default_rng)
        if name == "arange":
            return importlib.import_module("numpy").arange
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
