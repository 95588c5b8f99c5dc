"""A Family's formula to plain arrays and back, for pickles. Its function is not kept."""

import io
from typing import Any

import numpy as np

from .._density.graph import Graph
from .._each.template import Template
from . import archive
from .graphs import checked_graph, flattened


def parts_of(template: Template) -> tuple[bytes]:
    header: dict[str, Any] = {"log": template.log, "names": template.names}
    arrays: dict[str, Any] = {
        "domain": template.domain,
        "whole": np.array(template.whole, np.uint8),
        "defaults": np.array(template.defaults, float),
    }
    for prefix, graph in ("", template.graph), ("unverified_", template.unverified):
        if graph is not None:
            operations, steps, numbers = flattened(_without_marks(graph, template.whole))
            header[f"{prefix}operations"] = operations
            arrays |= {f"{prefix}steps": steps, f"{prefix}numbers": numbers}
    return (archive.pack(header, arrays),)


def from_parts(content: bytes) -> Template:
    with archive.refusals("the pickled Family"):
        header, arrays = archive.unpack(io.BytesIO(content))
        names, whole = tuple(map(str, header["names"])), tuple(map(bool, arrays["whole"]))
        domain, defaults = arrays["domain"].astype(float), tuple(arrays["defaults"].tolist())
        if not domain.shape == (len(names), 2) == (len(whole), 2):
            raise ValueError("its arrays differ in shape")

        def graph(prefix: str) -> Graph:
            parts = arrays[f"{prefix}steps"], arrays[f"{prefix}numbers"], len(names)
            return _with_marks(checked_graph(header[f"{prefix}operations"], *parts), whole)

        unverified = graph("unverified_") if "unverified_operations" in header else None
        return Template(graph(""), bool(header["log"]), domain, whole, names, defaults, unverified)


def _without_marks(graph: Graph, whole: tuple[bool, ...]) -> Graph:
    """Every axis but the first is a parameter, so the graph need not say so."""
    return tuple(
        (op, args, (own[0], *[1] * whole[int(own[0])]) if op == "variable" else own)
        for op, args, own in graph
    )


def _with_marks(graph: Graph, whole: tuple[bool, ...]) -> Graph:
    return tuple(
        (op, args, (own[0], int(whole[int(own[0])]), 1) if op == "variable" and own[0] else own)
        for op, args, own in graph
    )
