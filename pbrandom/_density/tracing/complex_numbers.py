"""Complex arithmetic, as arithmetic on the real and imaginary parts.

A part that is known to be zero is None, so that it never meets an infinity. A value that was made
from its modulus remembers it: `abs(r * exp(1j * angle))` is then `abs(r)`, and has nothing to do
with the angle, whose sine and cosine would each be bounded alone.
"""

from __future__ import annotations

import cmath
import operator
from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import numpy as np

from ..._errors import NoProofError
from .arrays import TracedArray, as_array, has_traced, trace_of
from .wrappers import Wrapper

HIGHEST_POWER = 64  # that is made of products; tunes the bounds

# These act on each part alone.
_LINEAR = """sum mean cumsum trace diff ravel reshape squeeze transpose swapaxes moveaxis roll flip
expand_dims atleast_1d atleast_2d broadcast_to diag diagonal tile repeat copy trapezoid"""
# Other options, such as `initial`, `prepend` and `dtype`, would be applied to both parts.
_ON_SHAPE = {"axis", "axes", "keepdims", "shape", "shift", "n", "k", "offset", "x", "dx"}
_MOST_ARGUMENTS = 3  # `prepend` and `initial` come later
_PRODUCTS = (np.dot, np.inner, np.outer, np.kron, np.tensordot, np.convolve)


def _plus(a: Any, b: Any) -> Any:
    return b if a is None else a if b is None else a + b


def _minus(a: Any) -> Any:
    return None if a is None else -a


def _times(a: Any, b: Any, product: Callable[..., Any] = operator.mul) -> Any:
    return None if a is None or b is None else product(a, b)


class Complex(Wrapper):
    depth = 2

    def __init__(self, x: Any, y: Any, modulus: Any = None) -> None:
        self._x, self._y, self._modulus = (0.0 if x is None and y is None else x), y, modulus

    @property
    def parts(self) -> tuple[Any, ...]:
        return self._x, self._y

    @property
    def shape(self) -> tuple[int, ...]:
        return np.broadcast_shapes(*(np.shape(part) for part in self.parts if part is not None))

    @property
    def ndim(self) -> int:
        return len(self.shape)

    def _filled(self, part: Any) -> Any:
        part = 0.0 if part is None else part
        return part if np.shape(part) == self.shape else part + np.zeros(self.shape)

    @property
    def real(self) -> Any:
        return self._filled(self._x)

    @property
    def imag(self) -> Any:
        return self._filled(self._y)

    @property
    def T(self) -> Complex:
        return self._on_parts(np.transpose)

    def conjugate(self) -> Complex:
        return Complex(self._x, _minus(self._y), self._modulus)

    conj = conjugate

    def sum(self, *args: Any, **options: Any) -> Any:
        return self.call_function(np.sum, (self, *args), options)

    def mean(self, *args: Any, **options: Any) -> Any:
        return self.call_function(np.mean, (self, *args), options)

    def copy(self) -> Complex:
        return self  # nothing changes one in place

    def reshape(self, *shape: Any) -> Complex:
        return self._on_parts(lambda part: part.reshape(*shape))

    def dot(self, other: Any) -> Any:
        return self.call_function(np.dot, (self, other), {})

    def _on_parts(self, f: Callable[[Any], Any]) -> Complex:
        return Complex(*(None if part is None else f(self._filled(part)) for part in self.parts))

    def __getitem__(self, index: Any) -> Complex:
        return self._on_parts(lambda part: part[index])

    def __len__(self) -> int:
        return self.shape[0]

    def __iter__(self) -> Any:
        return (self[i] for i in range(len(self)))

    def _unfollowed(self, *_: Any, **__: Any) -> Any:
        reason = "it does with a complex number what cannot be followed"
        if has_traced(self):
            trace_of(self).refuse(reason)
        raise NoProofError(reason)

    __array__ = __bool__ = __complex__ = __float__ = __repr__ = __setitem__ = _unfollowed

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or not hasattr(np.ndarray, name):
            raise AttributeError(name)
        return self._unfollowed()

    def resolved(self) -> Complex:
        return self

    @classmethod
    def stands_for(cls, value: Any) -> bool:
        kind = type(value)
        if kind is TracedArray or not issubclass(kind, complex | np.complexfloating | np.ndarray):
            return False
        return bool(kind is complex or value.dtype.kind == "c")

    @classmethod
    def within(cls, value: Any) -> Complex:
        if type(value) is cls:
            return value
        if type(value) in (list, tuple):
            items = list(map(cls.within, value))
            return cls(as_array([z.real for z in items]), as_array([z.imag for z in items]))
        if not cls.stands_for(value):
            return cls(value * 1.0, None)
        x, y = (
            np.asarray(part, float)[()] if np.any(part) else None
            for part in (value.real, value.imag)
        )
        return cls(value.real if x is None and y is None else x, y, np.abs(value))

    @classmethod
    def call_ufunc(cls, ufunc: np.ufunc, method: str, inputs: Any, options: dict[str, Any]) -> Any:
        z, *others = map(cls.within, inputs)
        [out] = options.pop("out", [None])
        if method == "reduce" and ufunc is np.add and out is None and set(options) <= _ON_SHAPE:
            return z._on_parts(partial(np.add.reduce, **options))
        if method != "__call__" or options or ufunc.__name__ not in _RULES:
            return z._unfollowed()
        result = _RULES[ufunc.__name__](z, *others)
        # `+=` makes a new scalar, but changes an array wherever it is known.
        return result if out is None or not np.ndim(out) else z._unfollowed()

    @classmethod
    def call_function(cls, function: Any, args: Any, options: dict[str, Any]) -> Any:
        name = function.__name__
        if function is np.where:
            test, a, b = args[0], *map(cls.within, args[1:])
            return cls(np.where(test, a.real, b.real), np.where(test, a.imag, b.imag))
        z = cls.within(args[0])
        if name in ("real", "imag", "shape", "ndim"):
            return getattr(z, name)
        is_linear = name in _LINEAR.split() and len(args) <= _MOST_ARGUMENTS
        if is_linear and set(options) <= _ON_SHAPE and not has_traced(args[1:]):
            return z._on_parts(lambda part: function(part, *args[1:], **options))
        if function in (*_PRODUCTS, np.vdot) and len(args) == 2:
            z = z.conjugate() if function is np.vdot else z
            return _bilinear(partial(function, **options), z, cls.within(args[1]))
        if function is np.polyval:
            return reduce(lambda total, c: total * args[1] + c, args[0], 0.0)
        if function is np.prod and z.ndim == 1 and len(args) + len(options) == 1:
            return reduce(_multiply, z)
        if function is np.angle and len(args) + len(options) == 1:
            return _angle(z)
        if function is np.linalg.norm:
            return function(abs(z), *args[1:], **options) if z.ndim == 1 else z._unfollowed()
        return z._unfollowed()


def polar(size: Any, angle: Any) -> Complex:
    """`size` may be negative."""
    return Complex(
        size * np.cos(angle), size * np.sin(angle), abs(size) + np.zeros(np.shape(angle))[()]
    )


def from_parts(x: Any, y: Any = 0.0) -> Any:
    return Complex.within(x) + 1j * y


def _square_of_modulus(z: Complex) -> Any:
    if z._modulus is not None:
        return z._modulus**2
    return _plus(*(None if part is None else part**2 for part in z.parts))


def _has_modulus(z: Complex) -> bool:
    return z._modulus is not None or z._x is None or z._y is None


def _absolute(z: Complex) -> Any:
    if z._modulus is not None:
        return z._modulus
    return abs(_plus(*z.parts)) if _has_modulus(z) else np.sqrt(_square_of_modulus(z))


def _angle(z: Complex) -> Any:
    return np.angle(z.real) if z._y is None else np.arctan2(z.imag, z.real)


def _add(a: Complex, b: Complex) -> Complex:
    return Complex(_plus(a._x, b._x), _plus(a._y, b._y))


def _negative(z: Complex) -> Complex:
    return Complex(_minus(z._x), _minus(z._y), z._modulus)


def _bilinear(product: Callable[..., Any], a: Complex, b: Complex) -> Complex:
    if product is not operator.mul:
        a, b = a._on_parts(lambda part: part), b._on_parts(lambda part: part)
    x = _plus(_times(a._x, b._x, product), _minus(_times(a._y, b._y, product)))
    return Complex(x, _plus(_times(a._x, b._y, product), _times(a._y, b._x, product)))


def _multiply(a: Complex, b: Complex) -> Complex:
    x, y = _bilinear(operator.mul, a, b).parts
    return Complex(x, y, _absolute(a) * _absolute(b))


def _divide(a: Complex, b: Complex) -> Complex:
    top, bottom = (
        (a, b._x) if b._y is None else (_multiply(a, b.conjugate()), _square_of_modulus(b))
    )
    x, y = (_times(part, bottom, operator.truediv) for part in top.parts)
    return Complex(x, y, _absolute(a) / _absolute(b))


def _exp(z: Complex) -> Complex:
    size = 1.0 if z._x is None else np.exp(z._x)
    return Complex(size, None) if z._y is None else polar(size, z._y)


def _log(z: Complex) -> Complex:
    return Complex(np.log(_absolute(z)), _angle(z))


def _sqrt(z: Complex) -> Complex:
    if z._y is None:
        x, y = np.sqrt(np.maximum(z._x, 0)), np.sqrt(np.maximum(-z._x, 0))
        return Complex(x, y, np.sqrt(abs(z._x)))
    return polar(np.sqrt(_absolute(z)), _angle(z) / 2)


def _power(z: Complex, p: Complex) -> Complex:
    if p._y is not None:
        return _exp(_multiply(p, _log(z)))
    n = p._x
    if has_traced(n) or np.ndim(n) or n % 1 or not 0 < abs(n) <= HIGHEST_POWER:
        is_root = not has_traced(n) and np.all(n == 0.5)
        return _sqrt(z) if is_root else polar(_absolute(z) ** n, _angle(z) * n)
    x, y = reduce(_multiply, [z] * int(abs(n))).parts
    power = Complex(x, y, _absolute(z) ** abs(n))
    return power if n > 0 else _divide(_ONE, power)


def _times_i(z: Complex) -> Complex:
    return Complex(_minus(z._y), z._x, z._modulus)


def _sinh(z: Complex) -> Complex:
    return Complex(np.sinh(z.real) * np.cos(z.imag), np.cosh(z.real) * np.sin(z.imag))


def _cosh(z: Complex) -> Complex:
    return Complex(np.cosh(z.real) * np.cos(z.imag), np.sinh(z.real) * np.sin(z.imag))


def _sin(z: Complex) -> Complex:
    return _negative(_times_i(_sinh(_times_i(z))))


_ONE = Complex(1.0, None)
_RULES: dict[str, Callable[..., Any]] = {
    "add": _add,
    "subtract": lambda a, b: _add(a, _negative(b)),
    "multiply": _multiply,
    "divide": _divide,
    "matmul": partial(_bilinear, np.matmul),
    "power": _power,
    "negative": _negative,
    "positive": lambda z: z,
    "conjugate": Complex.conjugate,
    "absolute": _absolute,
    "square": lambda z: _multiply(z, z),
    "reciprocal": partial(_divide, _ONE),
    "sqrt": _sqrt,
    "exp": _exp,
    "log": _log,
    "sinh": _sinh,
    "cosh": _cosh,
    "tanh": lambda z: _divide(_sinh(z), _cosh(z)),
    "sin": _sin,
    "cos": lambda z: _cosh(_times_i(z)),
    "tan": lambda z: _divide(_sin(z), _cosh(_times_i(z))),
}


def _of_cmath(rule: Callable[[Complex], Any]) -> Callable[[Any], Any]:
    return lambda z: rule(Complex.within(z))


OF_CMATH: dict[Any, Callable[..., Any]] = {
    getattr(cmath, name): _of_cmath(rule) for name, rule in _RULES.items() if hasattr(cmath, name)
}
OF_CMATH |= {cmath.phase: _of_cmath(_angle), cmath.rect: polar}
OF_CMATH[cmath.polar] = _of_cmath(lambda z: (_absolute(z), _angle(z)))
