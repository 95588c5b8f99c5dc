"""What takes the place of SciPy's and pandas' objects and functions in a traced function.

SciPy is slow to import, so the module for each part of it is loaded when that part is first met.
"""

import importlib
from typing import Any

import numpy as np

from . import constants, labelled

_MODULES = {
    "scipy.stats": "distributions",
    "scipy.interpolate": "interpolators",
    "scipy.special": "special_functions",
    "numpy.polynomial": "series",
}
_COMPLEX_UFUNCS = ("sph_harm", "wofz")


def stand_in_for(value: Any) -> Any:
    """None if the value needs none, or has none."""
    if type(value) is np.ufunc:
        return _from("special_functions", value) if value.__name__ in _COMPLEX_UFUNCS else None
    if labelled.Labelled.stands_for(value):
        return value.copy()
    kind = type(value)
    owner = value if kind.__module__ in ("builtins", "abc") and callable(value) else kind
    home = ".".join(str(getattr(owner, "__module__", "")).split(".")[:2])
    return _from(_MODULES[home], value) if home in _MODULES else constants.stand_in_for(value)


def _from(module: str, value: Any) -> Any:
    return importlib.import_module(f".{module}", __name__).stand_in_for(value)
