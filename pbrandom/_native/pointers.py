"""Addresses of arrays, and of what other libraries keep in capsules."""

import ctypes
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._c import ffi

Array = NDArray[np.float64]

doubles = partial(ffi.from_buffer, ffi.typeof("double[]"))
capsule_pointer = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)
capsule_is = ctypes.PYFUNCTYPE(ctypes.c_int, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_IsValid", ctypes.pythonapi)
)


def pointer(array: NDArray[Any], kind: str) -> Any:
    return ffi.from_buffer(f"{kind}[]", array)


def pointers_to(arrays: dict[str, NDArray[Any]]) -> dict[str, Any]:
    """For arrays of doubles or of uint32."""
    kinds = {"f": "double", "u": "uint32_t"}
    return {
        name: pointer(np.ascontiguousarray(a), kinds[a.dtype.kind]) for name, a in arrays.items()
    }
