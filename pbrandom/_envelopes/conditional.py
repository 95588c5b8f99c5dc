"""Axes that are normal given the others; and factors of a density that are left to the trials."""

from dataclasses import dataclass

import numpy as np

from .._density.bounding.program import Program
from .._density.formula import Formula, formula_on
from .._density.graph import Graph, Pool
from .._native import Array
from .._util.caching import cached_property
from .envelope import Envelope, Needs, Trials, Weight, breach, require


@dataclass(frozen=True)
class Conditional(Envelope):
    """`base` covers the density with its Gaussian axes integrated out, so they cost no adoption.

    The graph's variables are the base's coordinates, and then a standard normal for each other.
    """

    base: Envelope
    graph: Graph
    outputs: tuple[int, ...]  # the step that gives each coordinate

    def __post_init__(self) -> None:
        is_sound = all(0 <= step < len(self.graph) for step in self.outputs)
        require(is_sound and self.base.ndim < self.ndim, "its coordinates are out of range")

    @property
    def ndim(self) -> int:
        return len(self.outputs)

    @cached_property
    def program(self) -> Program:
        nodes = Pool().unpack_all(self.graph)
        return Program(*(nodes[step] for step in self.outputs))

    @cached_property
    def needs(self) -> Needs:
        uniforms, normals, work = self.base.needs
        return Needs(uniforms, normals + self.ndim - self.base.ndim, work + self.program.cost)

    @property
    def weight(self) -> Weight:
        return self.base.weight

    def propose(self, uniforms: Array, normals: Array) -> Trials:
        used = self.base.needs.normals
        given, chances = self.base.propose(uniforms, normals[:, :used])
        return self.program.values(np.hstack([given, normals[:, used:]])).T, chances


@dataclass(frozen=True)
class Thinned(Envelope):
    """The base's density within a domain, times a factor whose log, `graph`, is at most `top`."""

    base: Envelope
    graph: Graph
    domain: Array
    top: float
    least: float  # a lower bound on the log of the mass that is left

    def __post_init__(self) -> None:
        require(self.domain.shape == (self.ndim, 2), "its domain has another dimension")
        require(np.isfinite(self.top), "its factor has no bound")

    @property
    def ndim(self) -> int:
        return self.base.ndim

    @cached_property
    def formula(self) -> Formula:
        return formula_on(self.domain, self.graph)

    @cached_property
    def needs(self) -> Needs:
        return self.base.needs._replace(work=self.base.needs.work + self.formula.program.cost)

    @cached_property
    def weight(self) -> Weight:
        return Weight(*np.add(self.base.weight, self.top).tolist())._replace(least=self.least)

    def propose(self, uniforms: Array, normals: Array) -> Trials:
        points, chances = self.base.propose(uniforms, normals)
        is_outside = ((points < self.domain[:, 0]) | (points > self.domain[:, 1])).any(axis=1)
        chances[is_outside] = 0
        rows = np.flatnonzero((chances > 0) & np.isfinite(points).all(axis=1))
        logs = self.formula.log_at(points[rows])
        if len(over := rows[logs > self.top]):
            least = self.formula.least_log(points[over])
            if least.max() > self.top:
                raise breach(points[over[least.argmax()]], least.max(), self.top)
        chances[rows] *= np.exp(np.minimum(logs - self.top, 0))
        return points, chances


@dataclass(frozen=True)
class CentredThinned(Thinned):
    """The base, the graph and the domain are in distances from a centre, which is added last.

    So a trial is judged before it is rounded to the doubles around that centre.
    """

    centre: Array

    def __post_init__(self) -> None:
        super().__post_init__()
        is_sound = self.centre.shape == (self.ndim,) and np.isfinite(self.centre).all()
        require(is_sound, "its centre is not a point")

    def propose(self, uniforms: Array, normals: Array) -> Trials:
        distances, chances = super().propose(uniforms, normals)
        return self.centre + distances, chances
