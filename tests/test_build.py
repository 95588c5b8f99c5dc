"""What the build refuses, and what it asks for."""

import os
import runpy
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest
import setuptools

ROOT = Path(__file__).parents[1]
PARTS = ["-ffast-math", "-Ofast", "-ffinite-math-only", "-funsafe-math-optimizations"]


@pytest.mark.parametrize("flag", [*PARTS, "-freciprocal-math", "-fno-signed-zeros"])
@pytest.mark.skipif(not shutil.which("gcc") or sys.platform != "linux", reason="needs GCC")
def test_the_c_refuses_fast_math(flag):
    command = ["gcc", "-std=c11", "-fsyntax-only", ROOT / "csrc/api.c"]
    subprocess.run([*command, "-O3", "-fno-math-errno"], check=True)
    assert "wrong draws" in subprocess.run([*command, flag], capture_output=True, text=True).stderr


@pytest.mark.parametrize("variable", ["CFLAGS", "LDFLAGS", "CC"])
@pytest.mark.parametrize("flag", [*PARTS, "-fno-honor-nans", "-ffp-model=fast", "/fp:fast"])
def test_the_build_refuses_it_where_the_c_cannot_tell(variable, flag, monkeypatch):
    monkeypatch.setitem(os.environ, variable, f"-O2 {flag} -g")
    with pytest.raises(SystemExit, match=f"{flag} .* from {variable}"):
        runpy.run_path(str(ROOT / "csrc/build.py"))


def test_the_build_allows_safe_flags(monkeypatch):
    monkeypatch.chdir(ROOT)
    monkeypatch.setitem(os.environ, "CFLAGS", "-O3 -fno-fast-math -I/opt/my-Ofast -fno-math-errno")
    assert "ffi" in runpy.run_path("csrc/build.py")


@pytest.mark.parametrize("free_threaded", [0, 1])
def test_abi3_is_asked_for_only_where_it_exists(free_threaded, monkeypatch):
    asked = {}
    monkeypatch.setattr(setuptools, "setup", asked.update)
    monkeypatch.setattr(sysconfig, "get_config_var", {"Py_GIL_DISABLED": free_threaded}.get)
    runpy.run_path(str(ROOT / "setup.py"))
    assert ("bdist_wheel" in asked["options"]) == (not free_threaded)
