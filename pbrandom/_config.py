"""What this installation runs on."""

import platform

from . import _native


def show_config() -> None:
    """Print the versions in use, the CPU path, and the route that PCG words take.

    Setting PBRANDOM_CPU to portable, avx2 or avx512 before the import caps the path.
    """
    from importlib.metadata import PackageNotFoundError, version

    for package in ("pbrandom", "numpy", "scipy", "cffi"):
        try:
            print(f"{package}: {version(package)}")
        except PackageNotFoundError:
            print(f"{package}: not installed")
    print(f"Python: {platform.python_version()} on {platform.system()} {platform.machine()}")
    print(f"CPU path: {_native.path}")
    print("PCG words:", "stepped in place" if _native.pcg_routes else "by function pointer")
