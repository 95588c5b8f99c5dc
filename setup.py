"""The part of the build that pyproject.toml cannot express."""

import sys
import sysconfig

from setuptools import setup

# Only CPython has the stable ABI, and its free-threaded and debug builds do without.
HAS_ABI3 = (
    sys.implementation.name == "cpython"
    and not sysconfig.get_config_var("Py_GIL_DISABLED")
    and not hasattr(sys, "gettotalrefcount")
)

setup(
    cffi_modules=["csrc/build.py:ffi"],
    options={"bdist_wheel": {"py_limited_api": "cp311"}} if HAS_ABI3 else {},
)
