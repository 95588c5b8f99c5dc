"""What is read from bytecode, and the code that newer Pythons compile differently."""

import dis
import sys

import numpy as np
import pytest

import pbrandom
from pbrandom._util import bytecode
from pbrandom._util.bytecode import Operand


def compiled(body):
    space = {"np": np}
    exec("def f(x, y=None, z=None):\n    " + body.replace("\n", "\n    "), space)
    return space["f"]


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        *((f"{name}(t for t in x)", Operand.CONSTANT) for name in ("all", "any", "tuple")),
        *((f"{name}(t for t in x)", Operand.CONSTANT) for name in ("list", "set", "frozenset")),
        ("x is None", Operand.CONSTANT),
        ("x is not None", Operand.CONSTANT),
        ("None is x", Operand.CONSTANT),
        ("x is ...", Operand.CONSTANT),
        ("[t is None for t in x]", Operand.CONSTANT),
        ("x is np.nan", Operand.NAME),
        ("x is MARKER", Operand.NAME),
        ("x is True", Operand.OTHER),
        ("x is np.False_", Operand.OTHER),
        ("x is y", Operand.OTHER),
        ("(None, x is y)", Operand.OTHER),
        ("all(t is True for t in x)", Operand.OTHER),
        ("1 + (x is (y if z else None)) + x + y + z", Operand.OTHER),
        ("1 + ((y if z else None) is x) + x + y + z", Operand.OTHER),
    ],
)
def test_the_operands_of_is(expression, expected):
    assert bytecode.identity_operand(compiled(f"return {expression}").__code__) is expected


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        ("try: x()\nexcept y: pass", True),
        ("try: x()\nexcept* y: pass", True),
        ("try: x()\nfinally: y()", True),
        ("def g():\n    try: x()\n    except y: pass", True),
        ("with x: y()", False),
        ("return [t for t in x], sum(t for t in x)", False),
        ("yield from x", False),
    ],
)
def test_try_statements(body, expected):
    assert bytecode.has_try(compiled(body).__code__) is expected


def test_constant_indices():
    code = compiled("return x[0] * y[9] + z * x[-1] + x[300] - x[-4] + x[y]").__code__
    assert list(bytecode.constant_indices(code)) == [0, -1, 300, -4]


@pytest.mark.parametrize(
    "guard",
    [
        "if not all(-10 < t < 10 for t in x): return -np.inf",
        "if any(abs(t) > 10 for t in x): return -np.inf",
        "x = tuple(t for t in x)",
        "x = list(t for t in x)",
        "is_plain = y is None",
        "is_plain = None is y",
    ],
)
def test_a_harmless_is_leaves_a_maximum_without_branches(guard):
    """With a branch for each maximum there would be 4,096 paths."""
    f = compiled(f"{guard}\nreturn -sum(t * t / 2 + max(0.0, t) ** 2 for t in x)")
    low, high = pbrandom.Sampler(f, [(-9, 9)] * 12, log=True, certify=True).log_mass
    assert low <= 12 * np.log(np.sqrt(np.pi / 2) * (1 + 3**-0.5)) <= high


@pytest.mark.parametrize("name", ["IS_OP", "PUSH_EXC_INFO"])
def test_nothing_is_proved_on_a_python_with_other_instructions(monkeypatch, name):
    monkeypatch.setattr(dis, "opmap", {k: v for k, v in dis.opmap.items() if k != name})
    monkeypatch.setattr(bytecode, "is_understood", bytecode.is_understood.__wrapped__)
    with pytest.warns(pbrandom.UncertifiedWarning, match="this Python's bytecode"):
        assert not pbrandom.Sampler(lambda x: 1 - x * x, (-1, 1)).certified


@pytest.mark.skipif(sys.version_info < (3, 15), reason="new in Python 3.15")
@pytest.mark.parametrize(
    "source",
    [
        "lazy from math import exp\nf = lambda x: exp(x - 1e-6) if 0 < x < 1e-6 else 1.0",
        "import math\nlinks = frozendict(a=math.exp)\nf = lambda x: links['a'](x * 1e-9)",
    ],
)
def test_lazy_imports_and_frozen_dicts_are_followed(source):
    exec(source, space := {"__name__": "model"})
    assert pbrandom.Sampler(space["f"], (-1, 1), certify=True).mass == pytest.approx((2, 2), 0.01)
