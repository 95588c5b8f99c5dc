"""A shaped cover as plain arrays, and back: its envelope, and its density's formula or values."""

from typing import Any

import numpy as np

from .._building import function_for
from .._density.formula import Formula, formula_on
from .._density.function import Function
from .._density.intake import domain as domains
from .._envelopes.cover import ShapedCover, rehearsal
from . import envelopes, witness
from .archive import Arrays, refusals
from .graphs import checked_graph, flattened

TRIALS = 64  # that a restored envelope must make


def stored(cover: ShapedCover) -> tuple[dict[str, Any], Arrays]:
    density = cover.density
    arrays: Arrays = {"domain": cover.domain, "whole": cover.whole.astype(np.uint8)}
    arrays |= envelopes.stored(cover.envelope)
    if isinstance(density, Function):
        return {"log": density.log, "noise": density.noise}, arrays | witness.of_density(cover)
    assert isinstance(density, Formula)
    operations, arrays["steps"], arrays["numbers"] = flattened(density.graph)
    return {"log": density.log, "operations": operations, "doubt": cover.doubt}, arrays


def restored(
    header: dict[str, Any],
    arrays: Arrays,
    name: str,
    cure: str,
    density: Any,
    args: tuple[Any, ...],
) -> ShapedCover:
    """As for a found cover, a `density` that is given must be the one that was stored."""
    with refusals(name):
        domain, log = domains.parse(arrays["domain"]), bool(header["log"])
        whole, noise = arrays["whole"].reshape(len(domain)) != 0, float(header.get("noise", 0))
    function = None if density is None else function_for(density, log, args, domain, whole)
    if "operations" in header:
        with refusals(name):
            steps = header["operations"], arrays["steps"], arrays["numbers"]
            formula = formula_on(domain, checked_graph(*steps, len(domain)), log=log, whole=whole)
            envelope = envelopes.restored(arrays, len(domain), None)
            rehearsal(envelope, TRIALS)
        cover = ShapedCover(formula, domain, envelope)
        if function:
            witness.check_density(function, witness.of_density(cover), name, cure)
        return cover
    if function is None:
        raise witness.needs_function(name)
    function.noise = noise
    with refusals(name):
        envelope = envelopes.restored(arrays, len(domain), function)
        points = arrays["witness_points"].reshape(-1, len(domain))
        values = {
            "witness_points": points,
            "witness_logs": arrays["witness_logs"].reshape(2, len(points)),
        }
    witness.check_density(function, values, name, cure)
    return ShapedCover(function, domain, envelope)
