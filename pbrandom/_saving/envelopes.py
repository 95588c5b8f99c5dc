"""An envelope as plain arrays, and back. docs/format.md gives the format.

Its *outline* is JSON: each envelope's kind and its fields, in which an array is its shape. The
arrays' numbers follow one another in one long array, in the outline's order.
"""

import json
import math
from dataclasses import fields
from typing import Any

import numpy as np

from .._density.function import Function
from .._envelopes.conditional import CentredThinned, Conditional, Thinned
from .._envelopes.envelope import Envelope
from .._envelopes.flat import Flat
from .._envelopes.joined import Product, Stack
from .._envelopes.normals import Normals
from .._envelopes.sloped import Sloped
from .._envelopes.students import Students
from .._native import Array
from .archive import Arrays
from .graphs import checked_graph, flattened

# Files hold these names, and those of the fields.
KINDS: dict[str, Any] = {
    "flat": Flat,
    "sloped": Sloped,
    "normals": Normals,
    "students": Students,
    "conditional": Conditional,
    "thinned": Thinned,
    "centred thinned": CentredThinned,
    "product": Product,
    "stack": Stack,
}
_NAMES = {kind: name for name, kind in KINDS.items()}


def stored(envelope: Envelope) -> Arrays:
    numbers: list[Array] = [np.empty(0)]
    seen: dict[int, int] = {}

    def array(values: Any) -> list[int]:
        numbers.append(np.ravel(values).astype(float))
        return list(np.shape(values))

    def outline(part: Envelope) -> Any:
        """A part that came before, as like axes share one, is only its number."""
        if id(part) in seen:
            return seen[id(part)]
        entry = {"kind": _NAMES[type(part)]}
        for field in fields(KINDS[entry["kind"]]):
            entry[field.name] = of_field(field.name, getattr(part, field.name))
        seen[id(part)] = len(seen)
        return entry

    def of_field(name: str, value: Any) -> Any:
        if name == "graph":
            operations, steps, own = flattened(value)
            return [operations, array(steps), array(own)]
        if name in ("base", "parts"):
            return outline(value) if name == "base" else list(map(outline, value))
        if name == "density":
            return None
        return list(map(int, value)) if isinstance(value, tuple) else array(value)

    text = json.dumps(outline(envelope)).encode()
    return {"outline": np.frombuffer(text, np.uint8), "contents": np.concatenate(numbers)}


def restored(arrays: Arrays, ndim: int, function: Function | None) -> Envelope:
    """Each kind checks its own fields. `function` is for a probed one."""
    numbers, used, seen = arrays["contents"].astype(float), 0, list[Envelope]()

    def array(shape: list[int]) -> Array:
        nonlocal used
        start, used = used, used + math.prod(shape)
        return numbers[start:used].reshape(shape)

    def envelope(entry: Any) -> Envelope:
        if isinstance(entry, int):
            return seen[entry]
        kind = KINDS[entry["kind"]]
        seen.append(kind(*[of_field(field, entry[field.name]) for field in fields(kind)]))
        return seen[-1]

    def of_field(field: Any, value: Any) -> Any:
        if field.name == "graph":
            operations, steps, own = value[0], array(value[1]), array(value[2])
            return checked_graph(operations, steps.astype(np.int32), own, ndim)
        if field.name in ("base", "parts"):
            return envelope(value) if field.name == "base" else tuple(map(envelope, value))
        if field.name == "density":
            return function
        if field.type == tuple[int, ...]:
            return tuple(map(int, value))
        return field.type(array(value)) if field.type in (int, float, bool) else array(value)

    whole = envelope(json.loads(arrays["outline"].tobytes()))
    if used != len(numbers) or whole.ndim != ndim or not np.isfinite(whole.weight.volume):
        raise ValueError("its envelope does not fit its numbers or its domain")
    return whole
