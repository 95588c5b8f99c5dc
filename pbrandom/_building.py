"""From a Sampler's arguments to its cover: given, proved or probed."""

import operator
from collections.abc import Iterable
from typing import Any

import numpy as np

from ._cover.boxes import log_sum
from ._cover.found import FoundCover
from ._cover.proved import proved_cover
from ._density import domain as domains
from ._density.function import Function, quietly
from ._density.signatures import count_axes
from ._density.verification import traced, verify
from ._errors import DensityError
from ._native import Array


def build_cover(density, domain, log, args, blocks, certify, points, max_blocks):
    args = tuple(args)
    with quietly():
        ends = domains.whole_space(count_axes(density, args)) if domain is None else domains.parse(domain)
    function = Function(density, args, log, domains.ordinary_points(ends, 32))
    graph = traced(function)
    verify(function, graph, function.examples)
    return proved_cover(graph, log, tuple(map(tuple, ends.tolist())), max_blocks)
