"""The tracer alone, with no check behind it: a graph is its function, or there is no graph."""

import abc
import collections
import contextlib
import contextvars
import copy
import dataclasses
import enum
import functools
import logging
import math
import operator
import queue
import sys
import threading
import types
import typing
import warnings
import weakref

import numpy as np
import pytest
from numpy import inf, log, nan, sqrt
from scipy import integrate, special, stats

from pbrandom._density.bounding.program import Program
from pbrandom._density.function import Function
from pbrandom._density.graph import Pool
from pbrandom._density.intake.domain import scatter
from pbrandom._density.tracing.verification import traced, verify
from pbrandom._errors import NoProofError

DOMAIN = np.array([[-3.0, 3.0]] * 2)
POINTS = 6 * scatter(300, 2) - 3
DATA = np.array([-1.5, 0.25, 0.5, 2.0])
MATRIX = np.array([[2.0, 1.0], [1.0, 3.0]])
LOGGER = logging.getLogger("a density")


def as_function(density):
    return Function(density, (), True, POINTS[:8])


@np.errstate(all="ignore")
def assert_traced_exactly(density):
    function = as_function(density)
    tracing = traced(function, DOMAIN)
    graph = tracing.graph
    ours = Program(Pool().unpack(graph)).values(POINTS)[0]
    np.testing.assert_allclose(ours, function.one_by_one(POINTS), rtol=1e-9, atol=1e-12)
    verify(function, tracing, DOMAIN, POINTS[:12])


def numbered(densities):
    return pytest.mark.parametrize(
        "density", densities, ids=lambda f: getattr(f, "__name__", type(f).__name__)
    )


@numbered(
    [
        lambda x, y: np.sum([x > 0, y > 0]),
        lambda x, y: np.sum((x > 0, y > 0, True)),
        lambda x, y: np.add.reduce([x > 0, y > 0]),
        lambda x, y: np.mean([x > 0, y > 0]),
        lambda x, y: np.average([x > 0, y > 0]),
        lambda x, y: np.average([x, y], weights=[1, 3]),
        lambda x, y: np.prod([x > 0, y > 0]) + np.prod([x > 1, y > 1]),
        lambda x, y: np.cumsum([x > 0, y > 0])[-1],
        lambda x, y: np.count_nonzero([x > 0, y > 0, x]),
        lambda x, y: np.dot([x > 0, y > 0], [1, 1]),
        lambda x, y: np.dot([x > 0, y > 0], [x > 1, y > 1]),
        lambda x, y: np.array([x > 0, y > 0]).sum(),
        lambda x, y: np.hstack([x > 0, y > 0]).sum(),
        lambda x, y: np.array([x > 0, 0.5]).sum() + np.array([y > 0, 1])[0],
        lambda x, y: sum([x > 0, y > 0]),
        lambda x, y: sum(x > d for d in DATA),
        lambda x, y: math.fsum([x > 0, y > 0]),
        lambda x, y: int(x > 0) + int(y > 0),
        lambda x, y: (math.sin(x) > 0) + (math.sin(y) > 0),
        lambda x, y: (float(x) > 0) + (float(y) > 0) - (float(x) > 1),
        lambda x, y: (x.item() > 0) + True,
        lambda x, y: np.any([x]) + 1.0 * np.all([y]),
        lambda x, y: np.max([x > 0, y > 0]) + np.maximum(x > 1, y > 1) * 1.0,
        lambda x, y: ~np.where(x > 0, y > 0, y > 1),
        lambda x, y: ~abs(x > 0) ^ (y > 0),
        lambda x, y: {True: x, False: y}[x > y],
        lambda v: (v > 0).sum() + (v > 1).mean() + (v > 2).cumsum()[1],
        lambda v: ((v > 0) + (v > 1)).sum(),
        lambda v: (v > 0) @ (v > 1),
        lambda v: np.einsum("i,i", v > 0, v > 1),
        lambda v: np.einsum("i->", v > 0),
        lambda v: np.sum(v > 0, dtype=bool),
        lambda v: np.diff(v > 0)[0],
        lambda v: np.trace(np.outer(v > 0, v > 1)),
        lambda v: sum(t > 0 for t in v.tolist()) + (v.tolist()[0] > 0) + (v.item(1) > 0),
        lambda v: np.zeros_like(v > 0).dtype == bool and v.dtype == float,
    ]
)
def test_arithmetic_on_comparisons(density):
    assert_traced_exactly(density)


@numbered(
    [
        lambda x, y: np.isfinite(log(x)) + 2 * np.isnan(sqrt(y)),
        lambda x, y: math.isfinite(np.where(x > 0, y, -inf)) + math.isnan(log(y)),
        lambda x, y: math.isinf(1 / np.floor(x)) + 2 * np.isinf(log(np.maximum(y, 0))),
        lambda x, y: np.isneginf(log(x > 0.0 * y or 0.0 * x, dtype=float)),
        lambda x, y: np.isposinf(y / np.floor(x)) + 2.0 * np.isneginf(y / np.floor(x)),
        lambda x, y: np.isnan(np.floor(y) / np.floor(x)),
        lambda x, y: np.isnan((x > 0) * np.where(y > 0, inf, 1)),
        lambda x, y: np.isnan(np.where(x > 0, inf, 1) - np.where(y > 0, inf, 1)),
        lambda x, y: np.isfinite(np.sum(log(x - np.linspace(-2, 0, 30)))),
        lambda x, y: log(x) != log(x),
        lambda x, y: np.nan_to_num(sqrt(1 - x * x)),
        lambda x, y: np.nan_to_num(y / np.floor(x) + log(y + 2), nan=1, posinf=2, neginf=3),
        lambda x, y: np.nan_to_num(log(np.maximum(x, 0))),
        lambda x, y: np.nan_to_num([log(x), np.arcsin(y)], nan=-inf).sum(),
        lambda x, y: np.fmax(log(x), sqrt(y)) + np.fmin(log(y), 0),
        lambda x, y: max(0.5, log(x)) + min(0.5, sqrt(y), log(x)),
        lambda x, y: max(log(x), 0.5),
        lambda x, y: np.maximum(0.5, log(x)) + np.max([1, log(y)]),
        lambda x, y: np.clip(log(x), 0, 1),
        lambda x, y: sorted([log(x), y, 0.5])[1],
        lambda v: np.nansum(log(v)) + np.nanprod(sqrt(v)),
        lambda v: np.nanmax(log(v)) + np.nanmin(log(v)) + np.nanmean(log(v)),
    ]
)
@pytest.mark.filterwarnings("ignore:(All-NaN|Mean of empty)")
def test_nan_and_infinity(density):
    assert_traced_exactly(density)


_UNARY = [np.negative, np.exp, np.expm1, log, np.log1p, sqrt, np.square, np.reciprocal, np.abs]
_UNARY += [np.sin, np.arcsin, np.arctanh, np.arccosh, np.tanh, np.floor, np.sign, np.arcsinh]
_UNARY += [special.expit, special.logit, special.erf, lambda a: a**3, lambda a: a**-2.0]
_BINARY = [np.add, np.subtract, np.multiply, np.divide, np.maximum, np.minimum, np.fmax, np.fmin]
_BINARY += [np.logaddexp, lambda a, b: np.where(a < b, a, 2.0)]
_LEAVES = [
    lambda x: x,
    lambda x: np.floor(x) + 0.0,
    lambda x: np.where(x > 1, inf, x),
    lambda x: np.where(x < -1, -inf, np.where(x > 2, nan, x)),
    lambda x: np.maximum(x, 0),
]


def random_formula(rng, depth):
    if depth == 0:
        leaf, axis = rng.choice(_LEAVES), rng.integers(2)
        return lambda v: leaf(v[axis])
    rules, arity = (_UNARY, 1) if rng.random() < 0.5 else (_BINARY, 2)
    rule, parts = rng.choice(rules), [random_formula(rng, depth - 1) for _ in range(arity)]
    return lambda v: rule(*(part(v) for part in parts))


@pytest.mark.parametrize("seed", range(150))
def test_finiteness_of_random_formulas(seed):
    formula = random_formula(np.random.default_rng(seed), 2)
    tests = np.isnan, np.isfinite, np.isinf, np.isposinf, np.isneginf
    assert_traced_exactly(lambda v: sum(2**k * test(formula(v)) for k, test in enumerate(tests)))


@numbered(
    [
        lambda x, y: x ** np.where(y < 0, 2, 3),
        lambda x, y: x ** np.where(y < 0, 2, y),
        lambda x, y: (-1) ** np.floor(x) + (-2.0) ** np.ceil(y),
        lambda x, y: x ** (np.floor(y) / 2),
        lambda x, y: x ** (y > 0) + x ** (2 + 2 * (y > 1)),
        lambda x, y: np.floor(x) ** np.floor(y),
        lambda x, y: 0.0 ** np.maximum(y, 0) + 0.0 ** abs(x),
        lambda x, y: np.power(x, np.clip(y, 1, 2)),
        lambda x, y: 1 ** log(x) + x**y,
    ]
)
def test_varying_powers(density):
    assert_traced_exactly(density)


def through_an_alias(v):
    same = np.asarray(v, float)
    same += 1
    return v[0] * v[1]


def through_a_copy(v):
    other, kept = np.array(v), v.astype(float, copy=False)
    other *= 2
    kept -= 1
    return v[0] + other[1]


def through_a_view(v):
    np.exp(v[:1], out=v[1:])
    v.reshape(2, 1)[0] = 7
    return v.sum()


def through_no_dimensions(x, y):
    a = b = np.where(x > 0, x, y)
    a *= 2
    c = d = np.asarray(y)
    c += 1
    return b + d


def into_integers(x, y):
    counts = np.where(np.array([x, y]) > 0, 1, 0)
    counts[0] = 2.5 * y
    flags = np.zeros_like([x > 0, y > 0])
    flags[1] = y
    return counts.sum() + flags.sum()


def accumulates(v):
    total = np.zeros_like(v)
    total += 1
    total += v > 0
    total += v > 1
    np.nan_to_num(logs := log(v), copy=False)
    return total @ logs


@numbered(
    [
        through_an_alias,
        through_a_copy,
        through_a_view,
        through_no_dimensions,
        into_integers,
        accumulates,
        lambda x, y: round(x) + round(y, 1) + np.round(x, 2) + np.around([x, y]).sum(),
        lambda x, y: x // 0.7 + y % -0.7 + divmod(x, 2)[1] + math.fmod(y, 0.7) + np.fmod(x, -2),
        lambda x, y: int(x) + math.floor(y) % 2 + np.floor(x).astype(int) // 2 + math.trunc(y),
        lambda x, y: np.float64(x) + np.sum(DATA.astype("f4") * y) + np.int8(100) * (x > 0),
        lambda x, y: isinstance(math.exp(x), np.floating) + 2 * isinstance(math.floor(y), int),
        lambda x, y: hasattr(float(x), "shape") + 2 * (type(math.pi) is float) + np.isscalar(y),
        lambda x, y: np.issubdtype(x.dtype, np.floating) + issubclass(np.float64, float) * y,
        lambda x, y: ((float(x) > 0) is True) + 2 * ((y > 0) is True) + 4 * ((y > 1) is np.True_),
        lambda x, y: 1.0 if max(x, y) is x else 2.0,
        lambda x, y: max(zip([x, y], [1, 2], strict=True))[1] + min([x, y], key=abs),
        lambda x, y: math.isclose(x, y, abs_tol=1) + 2 * np.isclose(x, y, rtol=0.5),
        lambda x, y: math.log(abs(x), 2) + math.log(8, 1 + y * y) + math.hypot(x, y, 1),
        lambda x, y: np.polyval([2], x) + np.polyval([1, y, 3], [x, y]).sum(),
        lambda x, y: np.digitize(x, DATA) + DATA[np.searchsorted(DATA[:-1], y)],
        lambda x, y: np.exp([x, y]).sum() + special.erf([x, y]).sum() + np.r_[x, y].sum(),
        lambda x, y: copy.deepcopy([x])[0] + x.copy() + np.atleast_1d(y)[0],
        lambda v: np.sort(v)[0] + v.argmax() + np.median([*v, 0.5]) + np.argsort(v)[0],
        lambda v: v.var() + np.std(v, ddof=1) + np.ptp(v) + v.clip(0, 1).dot(v),
        lambda v: sum(np.linalg.norm(v, p) for p in (0, 1, 2, 3, inf, -inf)),
        lambda v: v @ np.linalg.solve(MATRIX, v) + np.linalg.multi_dot([v, MATRIX, v]),
        lambda v: np.cross([*v, 1], [1, 2, 3]) @ DATA[:3] + np.tensordot(v, MATRIX, 1)[0],
        lambda v: np.concatenate([v, DATA, v > 0]).cumprod()[-1] + np.roll(v, 1)[0],
        lambda v: np.tile(v, 2)[2] + np.diag(v).sum() + np.triu(np.outer(v, v)).sum(),
        lambda v: np.block([v, v])[2] + np.ravel([np.where(v[0] > 0, v[1], 1), v[0]]).sum(),
        lambda v: special.logsumexp([*v, 1]) + special.logsumexp(np.outer(v, DATA), axis=1)[0],
        lambda v: np.insert(v, 0, 1).sum() + np.pad(v, 1)[1] + np.vander(v, 3).sum(),
        lambda v: np.convolve(v, DATA)[1] + np.correlate(v, v)[0] + v.real[0],
        lambda v: np.einsum(v, [0], MATRIX, [0, 1], [1])[0] + np.isin(np.floor(v), [1, 2]).sum(),
        lambda v: np.linalg.matrix_power(np.outer(v, v), 2).sum() + v.mean(dtype=float),
        lambda v: np.kron(v, v).sum() + np.trapezoid(v) + np.subtract.outer(v, DATA).max(),
        lambda v: np.select([v > 1, v > 0], [v, 2], -1).sum() + np.real(v)[0] + np.imag(v)[1],
        lambda v: np.full_like(v, v[0]).sum() + np.stack([v, 2 * v], axis=-1)[0, 1],
    ]
)
def test_numbers_and_arrays(density):
    assert_traced_exactly(density)


class Doubled:
    def __set_name__(self, owner, name):
        self.name = "_" + name

    def __get__(self, instance, owner):
        return 2 * getattr(instance, self.name)

    def __set__(self, instance, value):
        setattr(instance, self.name, value)


class Shape(abc.ABC, typing.Generic[typing.TypeVar("T")]):
    @abc.abstractmethod
    def height(self): ...

    def __call__(self, x, y):
        self.x, self.y = x, y
        type(self).last = x
        return self.height()


class Properties(Shape):
    y = Doubled()

    @property
    def left(self):
        return self.x < 0

    def __getattr__(self, name):
        if name != "missing":
            raise AttributeError(name)
        return math.sin(self.x)

    def height(self):
        return self.y + self.missing if self.left else Properties.last


class Cached(Shape):
    @functools.cached_property
    def square(self):
        return self.x**2

    @functools.cache  # noqa: B019
    def scale(self):
        return math.sqrt(2)

    def height(self):
        vars(self).pop("square", None)
        return self.square * self.scale()


@dataclasses.dataclass(slots=True)
class Vector:
    x: float
    y: float

    def __add__(self, other):
        return Vector(self.x + other.x, self.y + other.y)

    def __abs__(self):
        return math.hypot(self.x, self.y)

    def __bool__(self):
        return bool(self.x > 0)

    def __iter__(self):
        return iter((self.x, self.y))

    def __contains__(self, value):
        return self.x < value < self.y


class Pair(typing.NamedTuple):
    shift: Vector
    power: float

    def at(self, x):
        return math.exp(self.shift.x * x) ** self.power


class Kernel(enum.IntEnum):
    FLAT = 1
    BELL = 2

    def at(self, x):
        return math.exp(-x * x) * self if self is Kernel.BELL else 1


class Attributes(dict):
    def __init__(self, **items):
        super().__init__(items)
        self.__dict__ = self


VECTOR, WINDOW = Vector(0.0, 0.0), Vector(1, 2)
PAIR, OPTIONS = Pair(VECTOR, 2.0), Attributes(x=0.0)
LAST = 0.0
STATE = {"x": 0.0, "f": math.exp}
FROZEN, LOOK_UP, REFERENCE = types.MappingProxyType(STATE), STATE.get, weakref.ref(OPTIONS)
STORES = types.SimpleNamespace(), threading.local(), Cached()
RECENT, COUNTS = collections.deque(maxlen=1), collections.defaultdict(float)
SETTINGS = types.ModuleType("settings")
exec("def read():\n    return x", vars(SETTINGS))


def read_last():
    return LAST


@np.errstate(all="ignore")
def decorated_read():
    return math.sin(LAST)


@functools.singledispatch
def dispatched(x):
    return math.cos(LAST)


def sets_a_global(x, y):
    global LAST
    LAST = x
    return read_last() + decorated_read() + dispatched(y)


def sets_a_nonlocal():
    last = 0.0

    def read():
        return last

    def density(x, y):
        nonlocal last
        last = x * y
        return read()

    return density


def sets_a_module(x, y):
    SETTINGS.x = x
    return SETTINGS.read() + y


def sets_containers(x, y):
    STATE["x"] = OPTIONS["x"] = x
    RECENT.append(y)
    COUNTS["y"] = y
    return FROZEN["x"] + LOOK_UP("f")(RECENT[0]) + REFERENCE().x * COUNTS["y"] + COUNTS["z"]


def sets_attributes(x, y):
    for store in STORES:
        store.x = x
    VECTOR.x = y
    return sum(store.x for store in STORES) + PAIR.at(x) + (1 if VECTOR else abs(VECTOR + WINDOW))


def remembers():
    memory = [None, None]

    def density(x, y):
        if memory[0] != x:
            memory[:] = x, math.exp(x)
        return memory[1] + y

    return density


def talks(x, y):
    if x > 5:
        raise ValueError(f"{x:.2f} is too large")
    print(f"x = {x:.2f}", np.array([x, y]), end="")
    LOGGER.debug("at %f and " + str(y), x)
    warnings.warn(f"at {x!r}", stacklevel=1) if y > 5 else None
    return x


@numbered(
    [
        Properties(),
        Cached(),
        sets_a_global,
        sets_a_nonlocal(),
        sets_a_module,
        sets_containers,
        sets_attributes,
        remembers(),
        lambda x, y: (x in WINDOW) + 2 * (y not in WINDOW),
        lambda x, y: abs(Vector(x, y) + WINDOW) + Pair(Vector(y, 0), 1).at(x),
        lambda x, y: Kernel.BELL.at(x) + Kernel(1).at(y),
        lambda x, y: x * stats.norm.cdf(1) + y * integrate.quad(lambda t: math.exp(t), 0, 1)[0],
    ]
)
def test_objects_and_state(density):
    assert_traced_exactly(density)


@pytest.mark.filterwarnings("ignore:at ")
def test_text_that_is_only_shown(capsys):
    assert_traced_exactly(talks)
    assert "traced" not in capsys.readouterr().out


def test_the_originals_are_left_as_they_were():
    calls, closed, subclasses, box = [], [], [], queue.Queue()

    class Base:
        def __init_subclass__(cls):
            subclasses.append(cls)

    class Model(Base):
        count = 0

        def __call__(self, x, y):
            Model.count += 1
            calls.append(x)
            box.queue.append(x)
            return sets_containers(x, y) + sets_attributes(x, y) + sets_a_global(x, y)

        def __del__(self):
            closed.append(self)

    def state():
        return repr(
            [calls, closed, subclasses, box.queue, Model.count, STATE, VECTOR, LAST, RECENT]
        )

    function = as_function(Model())
    before = state()
    traced(function, DOMAIN)
    assert state() == before


FLAG, VALUES = np.zeros(1), STATE.values()
VARIABLE = contextvars.ContextVar("reader", default=read_last)
MASKED = np.ma.masked_greater(DATA, 1)


def sets_a_flag(x, y):
    FLAG[0] = 1 if x > 0 else 0
    return FLAG[0]


def reads_a_view(x, y):
    STATE["x"] = x
    return next(iter(VALUES))


def traps_errors(x, y):
    try:
        with np.errstate(all="raise"):
            return log(x)
    except FloatingPointError:
        return 0.0


class Forgiving:
    def __enter__(self):
        pass

    def __exit__(self, *error):
        return True


def forgives(x, y, manager=Forgiving):
    with manager():
        return math.sqrt(x)
    return 0.0


@numbered(
    [
        sets_a_flag,
        reads_a_view,
        traps_errors,
        forgives,
        functools.partial(forgives, manager=functools.partial(contextlib.suppress, ValueError)),
        lambda x, y: VARIABLE.get()() + x,
        lambda x, y: globals().get("LAST", 1) + x,
        lambda x, y: str(x).startswith("-"),
        lambda x, y: len(f"{x:.1f}") + len(repr(np.array([y]))),
        lambda x, y: hash(x) % 2,
        lambda x, y: ~(float(x) > 0),
        lambda x, y: np.r_[x > 0, y > 0].sum(),
        lambda x, y: functools.reduce(operator.or_, [int(x), int(y)]),
        lambda x, y: np.float32(x),
        lambda x, y: np.float32(0.1) * float(x),
        lambda x, y: np.int8(100) * (x > 0) + np.int8(100),
        lambda x, y: np.reciprocal(np.where(x > 0, 2, 1)),
        lambda x, y: np.sum(x - MASKED),
        lambda x, y: DATA[x > 0].sum(),
        lambda v: v.astype("f4").sum(),
        lambda v: v.view(np.int64)[0],
        lambda v: np.unique(v > 0).size,
        lambda v: np.sum(v, where=v > 0),
    ]
)
@pytest.mark.filterwarnings("ignore:Bitwise inversion:DeprecationWarning")  # from Python 3.12
def test_what_cannot_be_followed_ends_the_trace(density):
    with pytest.raises(NoProofError):
        traced(as_function(density), DOMAIN)


def test_sorting_a_nan_gives_no_number():
    function = as_function(lambda v: np.sort(log(v))[0])
    ours = Program(Pool().unpack(traced(function, DOMAIN).graph)).values(POINTS)[0]
    np.testing.assert_array_equal(np.isnan(ours), (POINTS < 0).any(axis=1))


def test_objects_that_nest_too_deeply():
    chain = functools.reduce(lambda rest, _: [rest], range(sys.getrecursionlimit()), [])
    with pytest.raises(NoProofError, match="nest too deeply"):
        traced(as_function(lambda x, y: x + len(chain)), DOMAIN)
