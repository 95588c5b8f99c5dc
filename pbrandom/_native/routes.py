"""How C fetches a BitGenerator's words: by its function pointer, or by stepping its state in place.

The layout of a state is NumPy's private affair. So it is looked for in a sample of known state,
reading only inside that object. Any surprise leaves that kind on the pointer route.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.random import MT19937, PCG64, PCG64DXSM, SFC64, BitGenerator, Philox

from .._c import ffi, lib
from .pointers import capsule_pointer

# A third party's BitGenerator may do without a pointer to its state. These cannot.
_STATEFUL = PCG64, PCG64DXSM, MT19937, Philox, SFC64
_PCGS = lib.PB_PCG64, lib.PB_PCG64DXSM


class Route(NamedTuple):
    name: str
    code: int
    high_first: bool = False  # the order of a PCG's halves


def bitgen_of(bit_generator: BitGenerator) -> Any:
    is_class = isinstance(bit_generator, type)
    if is_class or not hasattr(bit_generator, "capsule"):
        raise (ValueError if is_class else AttributeError)(  # NumPy's own types
            f"a Generator needs a BitGenerator, such as Xoshiro256x8(42), not {bit_generator!r}. "
            "To start from a seed, use default_rng"
        )
    return ffi.cast("pb_bitgen *", capsule_pointer(bit_generator.capsule, b"BitGenerator"))


def _state_of(bitgen: Any, code: int) -> Any:
    """A PCG's is one pointer further on."""
    return ffi.cast("void **", bitgen.state)[0] if code in _PCGS else bitgen.state


def _layouts(state: dict[str, Any], code: int) -> list[bytes]:
    if code == lib.PB_MT19937:
        return [np.array([*state["key"].tolist(), state["pos"]], np.uint32).tobytes()]
    if code == lib.PB_SFC64:
        return [state["state"].tobytes()]
    halves = np.array([divmod(state[name], 2**64) for name in ("state", "inc")], np.uint64)
    return [halves[:, ::-1].tobytes(), halves.tobytes()]


def route_of(sample: Any, code: int) -> Route | None:
    bitgen, layouts = bitgen_of(sample), _layouts(sample.state["state"], code)
    size = len(layouts[0])

    def is_inside(address: Any) -> bool:
        offset = int(ffi.cast("uintptr_t", address)) - id(sample)
        return 0 <= offset <= int(type(sample).__basicsize__) - size

    if not (is_inside(bitgen.state) and is_inside(state := _state_of(bitgen, code))):
        return None
    if (found := ffi.buffer(state, size)[:]) not in layouts:
        return None
    return Route(type(sample).__name__, code, found != layouts[0])


def _routes() -> dict[Any, Route]:
    """By the address of each `next_uint64`, which a subclass shares."""
    lib.pb_attach_xoshiro(ours := ffi.new("pb_bitgen *"), ffi.NULL)
    routes = {ours.next_uint64: Route("Xoshiro256x8", lib.PB_XOSHIRO)}
    for kind in PCG64, PCG64DXSM, MT19937, SFC64:
        if route := route_of(sample := kind(0), getattr(lib, f"PB_{kind.__name__}")):
            routes[bitgen_of(sample).next_uint64] = route
    return routes


ROUTES = _routes()


def set_route(stream: Any, bit_generator: BitGenerator) -> None:
    bitgen = stream.bitgen
    if not bitgen.next_uint64 or (not bitgen.state and isinstance(bit_generator, _STATEFUL)):
        raise ValueError(
            f"this {type(bit_generator).__name__} has no state, as after an __init__ that "
            "failed. Make a new one"
        )
    if route := ROUTES.get(bitgen.next_uint64):
        stream.route, stream.high_first = route.code, route.high_first
        stream.state = _state_of(bitgen, route.code)
