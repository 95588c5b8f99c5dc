"""A twin of a function and of all that it can reach, for one path of a trace to run in.

The twin has its own globals, closures, containers, objects and classes, with the same sharing
between them as the originals have. So Python itself runs properties, special methods and
assignments, each path starts from the state that a real call would, and nothing of the user's is
changed. In the twin, `math.exp` and its kin are stand-ins. No module is patched: other threads may
be using them.

Arrays are too large to copy, so their twins are read-only. What can be neither copied nor safely
shared becomes an obstacle, which ends the trace if it is used.
"""

import abc
import array
import builtins
import collections
import copy
import enum
import functools
import gc
import logging
import operator
import threading
import types
import weakref
from collections.abc import Callable
from typing import Any

import numpy as np

from ..._util import bytecode
from .libraries.proxies import Proxy
from .paths import is_library
from .stand_ins import StandIns
from .trace import Trace

# These tune speed. Work is counted in items of containers, over all paths.
MAX_WORK = 20_000_000
WORK_OF_AN_OBJECT = 20

_ATOMS = {type(None), bool, int, float, complex, str, bytes, range, object, np.float64, np.int64}
_MAPPINGS = (dict, collections.OrderedDict, collections.defaultdict)
_COLLECTIONS = (list, set, collections.deque)
_VALUES = (tuple, frozenset, int, float, str)
_RECORDS = (object, types.SimpleNamespace, threading.local)
_VIEWS = (type({}.keys()), type({}.values()), type({}.items()), memoryview, *weakref.ProxyTypes)
_CACHED = type(functools.cache(len))
# These two are new in Python 3.15.
_LAZY_IMPORT, _FROZEN_DICT = vars(types).get("LazyImportType"), vars(builtins).get("frozendict")
# A class makes these for itself; and a twin must neither announce its birth nor act on its death.
_NOT_COPIED = {"__dict__", "__weakref__", "_abc_impl", "__init_subclass__", "__del__"}
_HEAP_TYPE, _IMMUTABLE_TYPE = 1 << 9, 1 << 8


_ASKING = {"is_", "is_not", "isinstance", "__class__"}


class Curiosity(enum.IntEnum):
    """Whether code asks what a value is. No stand-in `is` True, or has the type of a maximum."""

    NONE = 0
    POSSIBLE = 1
    LIKELY = 2


def _catches(code: types.CodeType) -> bool:
    """An exception is a branch that tracing cannot see. `with` blocks are let through."""
    return code.co_name == "__exit__" or bytecode.has_try(code)


def _curiosity(code: types.CodeType) -> Curiosity:
    """`is None` is harmless, and `is Kind.A` most likely so; any other `is` may be of a number."""
    if code.co_name == "__eq__":  # as a dataclass's, which begins with `self is other`
        return Curiosity.NONE
    asks = any(_ASKING.intersection(part.co_names) for part in bytecode.code_objects(code))
    by_name = Curiosity.POSSIBLE if asks else Curiosity.NONE
    return max(Curiosity(bytecode.identity_operand(code)), by_name)


def _is_compiled(kind: type) -> bool:
    flags = kind.__flags__
    has_own_layout = isinstance(vars(kind).get("__new__"), types.BuiltinFunctionType)
    if has_own_layout and vars(kind)["__new__"].__self__ is kind:
        return True
    return not flags & _HEAP_TYPE or bool(flags & _IMMUTABLE_TYPE)


def _is_users_class(kind: type) -> bool:
    return not _is_compiled(kind) and not is_library(kind.__module__)


def _is_users(value: Any) -> bool:
    if type(value) is types.MethodType:
        return _is_users(value.__self__)
    if type(value) is types.FunctionType:
        return not is_library(value.__globals__.get("__name__"))
    return _is_users_class(value if issubclass(type(value), type) else type(value))


class _Globals(dict[str, Any]):
    """A module's variables, each twinned when it is first read."""

    def __init__(self, original: dict[str, Any], twin: Callable[[Any], Any]) -> None:
        super().__init__({k: original[k] for k in ("__name__", "__package__") if k in original})
        self.original, self._twin = original, twin

    def __missing__(self, name: str) -> Any:
        self[name] = value = self._twin(self.original[name])
        return value


def _module(module: types.ModuleType, space: _Globals, twin: Callable[[Any], Any]) -> Any:
    class Module:
        def __getattribute__(self, name: str) -> Any:
            if name in space or name in space.original:
                return space[name]
            return twin(getattr(module, name))

        def __setattr__(self, name: str, value: Any) -> None:
            space[name] = value

    return Module()


def _obstacle(trace: Trace, reason: str) -> Any:
    names = "getattribute setattr call bool eq ne len iter contains getitem setitem repr float next"
    methods = {f"__{name}__": lambda *_, **__: trace.refuse(reason) for name in names.split()}
    return type("Obstacle", (), methods | {"__hash__": object.__hash__})()


class Rebinder:
    """Makes the twins for one trace."""

    def __init__(self, trace: Trace) -> None:
        self.curiosity = Curiosity.NONE
        self._trace, self._stand_ins = trace, StandIns(trace)
        self._builtins = self._stand_ins.builtins | {
            "__import__": lambda *args, **options: self._twin(__import__(*args, **options))
        }
        self._catches, self._curiosity = functools.cache(_catches), functools.cache(_curiosity)
        self._work = 0
        self._twins: dict[int, tuple[Any, Any]] = {}  # the original is kept so that its id is
        self._spaces: dict[int, _Globals] = {}

    def fresh(self, value: Any) -> Any:
        """A twin that shares nothing with earlier ones."""
        if not bytecode.is_understood():
            self._trace.refuse("this release of pbrandom cannot read this Python's bytecode")
        self._twins, self._spaces = {}, {}
        try:
            return self._twin(value)
        except RecursionError:
            self._trace.refuse("its objects nest too deeply")

    def _twin(self, value: Any) -> Any:
        if type(value) in _ATOMS:
            return value
        if id(value) not in self._twins:
            self._spend(WORK_OF_AN_OBJECT)
            twin = self._stand_ins.of(value)
            if twin is None:
                twin = self._copy(value)
            self._twins.setdefault(id(value), (value, twin))
        return self._twins[id(value)][1]

    def _noted(self, value: Any, twin: Any) -> Any:
        """Note a twin before it is filled, since its parts may lead back to it."""
        self._twins[id(value)] = value, twin
        return twin

    def _spend(self, work: int) -> None:
        self._work += work
        if self._work > MAX_WORK:
            self._trace.refuse("it holds too many objects to copy")

    def _each(self, values: Any) -> list[Any]:
        items = list(values)
        self._spend(len(items))
        return items if set(map(type, items)) <= _ATOMS else list(map(self._twin, items))

    def _space(self, original: dict[str, Any]) -> _Globals:
        if id(original) not in self._spaces:
            space = self._spaces[id(original)] = _Globals(original, self._twin)
            space["__builtins__"] = self._builtins
        return self._spaces[id(original)]

    def _copy(self, value: Any) -> Any:
        kind, twin = type(value), self._twin
        if kind is types.FunctionType:
            return self._function(value)
        if kind is types.MethodType:
            if isinstance(owner := twin(value.__self__), Proxy):
                return getattr(owner, value.__name__)
            return kind(twin(value.__func__), owner)
        if kind in (types.BuiltinMethodType, types.MethodWrapperType):
            owner = value.__self__
            shared = isinstance(owner, types.ModuleType | type) or twin(owner) is owner
            return value if shared else getattr(twin(owner), value.__name__)
        if kind is types.CellType:
            return self._cell(value)
        if kind is functools.partial:
            return kind(twin(value.func), *twin(value.args), **twin(value.keywords))
        if kind in (staticmethod, classmethod):
            return kind(twin(value.__func__))
        if kind is property:
            return kind(*self._each([value.fget, value.fset, value.fdel]))
        if kind is _CACHED:
            return self._cached(value)
        if kind is types.MappingProxyType:
            return kind(twin(gc.get_referents(value)[0]))
        if kind is weakref.ref:
            return value if twin(value()) is value() else kind(twin(value()))
        if kind is _LAZY_IMPORT:
            return twin(value.resolve())
        if kind is _FROZEN_DICT:
            return kind(twin(dict(value)))
        if kind in (bytearray, array.array):
            return copy.copy(value)
        if issubclass(kind, types.ModuleType):
            return _module(value, self._space(vars(value)), twin)
        if issubclass(kind, type):
            return self._class(value) if _is_users_class(value) else value
        if issubclass(kind, np.ndarray) and not _is_users_class(kind):
            return self._array(value)
        if issubclass(kind, logging.Logger):
            return _module(value, _Globals({}, twin), twin)
        return self._instance(value)

    def _function(self, function: types.FunctionType) -> Any:
        code, space = function.__code__, function.__globals__
        if _is_users(function):
            if self._catches(code):
                return lambda *_, **__: self._trace.refuse(f"{code.co_name} catches exceptions")
            self.curiosity = max(self.curiosity, self._curiosity(code))
            space = self._space(space)
        elif not function.__closure__:  # else it may be a decorator's wrapper
            return function
        cells = [self._blank_cell(cell) for cell in function.__closure__ or ()]
        twin = types.FunctionType(code, space, function.__name__, None, tuple(c for c, _ in cells))
        self._noted(function, twin)
        for (_, is_new), cell in zip(cells, function.__closure__ or (), strict=True):
            if is_new:
                self._cell(cell)
        twin.__defaults__ = self._twin(function.__defaults__)
        twin.__kwdefaults__ = self._twin(function.__kwdefaults__)
        twin.__dict__ = self._twin(vars(function))
        return twin

    def _blank_cell(self, cell: types.CellType) -> tuple[types.CellType, bool]:
        if id(cell) in self._twins:
            return self._twins[id(cell)][1], False
        return self._noted(cell, types.CellType()), True

    def _cell(self, cell: types.CellType) -> types.CellType:
        twin, _ = self._blank_cell(cell)
        for contents in gc.get_referents(cell):  # nothing, if the cell is empty
            twin.cell_contents = self._twin(contents)
        return twin

    def _cached(self, cached: Any) -> Any:
        """Its cache is kept for plain arguments: it may hold a costly constant."""

        def call(*args: Any, **options: Any) -> Any:
            values = (*args, *options.values())
            if set(map(type, values)) <= _ATOMS:
                return self._twin(cached(*args, **options))
            hash(values)
            return self._twin(cached.__wrapped__)(*args, **options)

        return call

    def _array(self, value: Any) -> Any:
        twin = self._noted(value, value.copy() if value.dtype == object else value.view())
        if value.dtype == object:
            for i, item in enumerate(self._each(value.flat)):
                twin[np.unravel_index(i, value.shape)] = item
        twin.flags.writeable = False
        return twin

    def _class(self, kind: type) -> Any:
        meta = self._twin(type(kind))
        bases = tuple(self._twin(b) if _is_users_class(b) else b for b in kind.__bases__)
        if id(kind) in self._twins:  # a base led back to it
            return self._twins[id(kind)][1]
        layout = ("__module__", "__slots__", "__orig_bases__")
        space = {name: vars(kind)[name] for name in layout if name in vars(kind)}
        maker = abc.ABCMeta if issubclass(meta, abc.ABCMeta) else type
        twin = self._noted(kind, maker.__new__(meta, kind.__name__, bases, space))
        parts = {
            name: part
            for name, part in vars(kind).items()
            if name not in _NOT_COPIED
            and name not in layout
            and type(part) is not types.MemberDescriptorType
        }
        # Methods come first: the other parts may be instances, which are hashed as they are stored.
        for name in sorted(parts, key=lambda name: type(parts[name]) is not types.FunctionType):
            type.__setattr__(twin, name, self._twin(parts[name]))
        return twin

    def _instance(self, value: Any) -> Any:
        kind = type(value)
        base: Any = next(b for b in kind.__mro__ if _is_compiled(b))
        if base not in (*_MAPPINGS, *_COLLECTIONS, *_VALUES, *_RECORDS) or _is_shared(value, base):
            return self._shared(value)
        twin_kind = self._twin(kind) if _is_users_class(kind) else kind
        if id(value) in self._twins:  # its class led back to it
            return self._twins[id(value)][1]
        if base in (tuple, frozenset):
            items = self._each(base.__iter__(value))
            if kind is base and all(map(operator.is_, items, value)):
                return value
            twin = base.__new__(twin_kind, items)
        elif base in _VALUES:
            twin = base.__new__(twin_kind, base.__getnewargs__(value)[0])
        else:
            twin = base.__new__(twin_kind)
        self._noted(value, twin)
        self._fill(value, twin, base)
        return twin

    def _fill(self, value: Any, twin: Any, base: Any) -> None:
        """By the base's own methods, so that none of the user's runs."""
        if type(value).__dictoffset__ or base is threading.local:
            attributes = base.__getattribute__(value, "__dict__")
            own = base.__getattribute__(twin, "__dict__")
            if id(attributes) in self._twins:  # as in `self.__dict__ = self`
                base.__setattr__(twin, "__dict__", self._twin(attributes))
            else:
                self._fill(attributes, self._noted(attributes, own), dict)
        for owner, twin_owner in zip(type(value).__mro__, type(twin).__mro__, strict=True):
            if "__slots__" in vars(owner):
                self._fill_slots(value, twin, owner, twin_owner)
        if base in _MAPPINGS:
            keys, items = self._each(base.keys(value)), self._each(base.values(value))
            for key, item in zip(keys, items, strict=True):
                base.__setitem__(twin, key, item)
            if base is collections.defaultdict:
                twin.default_factory = self._twin(value.default_factory)
        elif base in _COLLECTIONS:
            limit = [value.maxlen] if base is collections.deque else []
            base.__init__(twin, self._each(base.__iter__(value)), *limit)

    def _fill_slots(self, value: Any, twin: Any, owner: type, twin_owner: type) -> None:
        for name, slot in vars(owner).items():
            if type(slot) is types.MemberDescriptorType:
                try:
                    item = slot.__get__(value)
                except AttributeError:
                    continue
                vars(twin_owner)[name].__set__(twin, self._twin(item))

    def _shared(self, value: Any) -> Any:
        """The object itself, unless it could lead to the user's original code or state."""
        kind, parts = type(value), gc.get_referents(value)
        if issubclass(kind, BaseException) or kind.__module__.startswith("numba"):
            return value  # compiled code has frozen its globals
        parts += [item for part in parts if type(part) is dict for item in part.values()]
        if kind in _VIEWS or _is_users(value) or any(map(_is_users, parts)):
            return _obstacle(self._trace, f"it uses a {kind.__name__}, which cannot be followed")
        return value


def _is_shared(value: Any, base: type) -> bool:
    """Whether this is a library's object that a copy would not serve for."""
    kind = type(value)
    if kind is base or _is_users_class(kind):
        return False
    if kind.__module__.startswith(("scipy", "pandas", "numba", "typing", "pbrandom")):
        return True
    is_marker = base is object and not getattr(value, "__dict__", True)
    return is_marker or hasattr(kind, "__del__") or hasattr(kind, "__members__")
