"""A Family's formula to plain arrays and back, for pickles. Its function is not kept."""

import io

import numpy as np

from .._each.template import Template
from . import archive
from .graphs import checked_graph, flattened


def parts_of(template: Template) -> tuple[bytes]:
    """Every axis but the first is a parameter, so the graph need not say so."""
    graph = tuple(
        (op, args, (own[0], *[1] * template.whole[int(own[0])]) if op == "variable" else own)
        for op, args, own in template.graph
    )
    operations, steps, numbers = flattened(graph)
    header = {"log": template.log, "operations": operations, "names": template.names}
    arrays = {"steps": steps, "numbers": numbers, "domain": template.domain}
    arrays |= {
        "whole": np.array(template.whole, np.uint8),
        "defaults": np.array(template.defaults, float),
    }
    return (archive.pack(header, arrays),)


def from_parts(content: bytes) -> Template:
    with archive.refusals("the pickled Family"):
        header, arrays = archive.unpack(io.BytesIO(content))
        names, whole = tuple(map(str, header["names"])), tuple(map(bool, arrays["whole"]))
        domain, defaults = arrays["domain"].astype(float), tuple(arrays["defaults"].tolist())
        if not domain.shape == (len(names), 2) == (len(whole), 2):
            raise ValueError("its arrays differ in shape")
        graph = tuple(
            (op, args, (own[0], int(whole[int(own[0])]), 1) if op == "variable" and own[0] else own)
            for op, args, own in checked_graph(
                header["operations"], arrays["steps"], arrays["numbers"], len(names)
            )
        )
        return Template(graph, bool(header["log"]), domain, whole, names, defaults)
