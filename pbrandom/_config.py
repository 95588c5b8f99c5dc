"""What this installation runs on."""

import platform

from . import _native
from ._native.routes import ROUTES


def show_config() -> None:
    """Print the versions in use, the CPU path, and the BitGenerators that are stepped in place.

    Setting PBRANDOM_CPU to portable, neon, avx2, avx512 or avx512ifma before the import caps the
    path.
    """
    from importlib.metadata import PackageNotFoundError, version

    for package in ("pbrandom", "numpy", "scipy", "cffi"):
        try:
            print(f"{package}: {version(package)}")
        except PackageNotFoundError:
            print(f"{package}: not installed")
    print(f"Python: {platform.python_version()} on {platform.system()} {platform.machine()}")
    print(f"CPU path: {_native.path}")
    print("Stepped in place:", ", ".join(sorted(route.name for route in ROUTES.values())))
