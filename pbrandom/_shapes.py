"""The blocks that users lay out by hand. `pbrandom.blocks` is their public home."""

import math
from collections.abc import Callable
from typing import Any, Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._density.function import Function
from ._density.intake import domain as domains
from ._density.unpickling import rebuilt
from ._errors import CoverError, DensityError
from ._native import Array
from ._quiet import quiet
from ._util.caching import cached_property
from ._util.units import without_units

Proposals = tuple[Array, Array, Any]  # points, heights, and which of them lie in the block

# Protects the law: a Curve's levels stay off 0 and 1, where its inverse may be infinite.
_LEAST_LEVEL, _GREATEST_LEVEL = 5e-324, 1 - 2**-53
# These say how far a Region's count of points may miss its area, on which no draw depends.
_DEVIATIONS = 4  # evenly spread points err less than random ones, so this is ample
_AREA_ROUNDING = 1e-4  # relative
_SPARE_HITS = 4
# These tune speed.
_AREA_POINTS, _AREA_POINTS_ONE_BY_ONE = 2**18, 2**14
_LARGEST_BATCH = 1 << 20  # of proposals


@runtime_checkable
class Block(Protocol):
    """A set of (point, height) pairs, on any measure space, to draw from uniformly."""

    @property
    def volume(self) -> float:
        """The block's measure."""

    def sample(self, rng: np.random.Generator, n: int) -> tuple[NDArray[Any], NDArray[Any]]:
        """`n` uniform draws: points of shape ``(n,)`` or ``(n, ndim)``, and their heights."""


class Shape:
    """A block of ours. It places a proposal from a fixed number of uniforms, and knows its extent.

    Proposals are uniform in a set of volume `_proposed_volume` that holds the block.
    """

    volume: float
    _bounds: Array  # a box around its points
    _extra_uniforms = 1  # beyond one for each axis

    @property
    def _proposed_volume(self) -> float:
        return self.volume

    def _place(self, u: Array) -> Proposals:
        raise NotImplementedError

    def _span(self, points: Array) -> tuple[Array, Array]:
        """The block's bottom and top over each point; both 0 where it is absent."""
        raise NotImplementedError

    def place_evenly(self, n: int) -> Proposals:
        """Proposals that are spread over the block, and the same at every call."""
        return self._place(domains.scatter(n, len(self._bounds) + self._extra_uniforms))

    def _check(self) -> None:
        """Raise CoverError if the block is not what it claims to be."""

    @quiet
    def sample(self, rng: np.random.Generator, n: int) -> tuple[Array, Array]:
        """`n` uniform draws from the block: their points and their heights."""
        ndim = len(self._bounds)
        points, heights = np.empty((0, ndim)), np.empty(0)
        # A found box's volume may be beyond the doubles.
        each = 1 if self._proposed_volume == self.volume else self._proposed_volume / self.volume
        while (missing := n - len(heights)) > 0:
            batch = min(math.ceil(missing * each), _LARGEST_BATCH)
            new, up, inside = self._place(rng.random((batch, ndim + self._extra_uniforms)))
            points, heights = np.vstack([points, new[inside]]), np.r_[heights, up[inside]]
        return points[:n, 0] if ndim == 1 else points[:n], heights[:n]


# What the package needs of a Shape. As methods, these would be part of every public block.


def bounds_of(shape: Shape) -> Array:
    return shape._bounds


def extra_uniforms_of(shape: Shape) -> int:
    return shape._extra_uniforms


def place_in(shape: Shape, u: Array) -> Proposals:
    return shape._place(u)


def span_of(shape: Shape, points: Array) -> tuple[Array, Array]:
    return shape._span(points)


def check_shape(shape: Shape) -> None:
    shape._check()


def _positive(value: Any, name: str) -> float:
    if not 0 < float(value) < math.inf:
        raise DensityError(f"a block's {name} must be positive and finite, not {value}")
    return float(value)


class _Public(Shape):
    """A block that users make. It is shown and pickled as the call that made it."""

    def _arguments(self) -> tuple[Any, ...]:
        raise NotImplementedError

    @quiet
    def __repr__(self) -> str:
        return f"{type(self).__name__}{self._arguments()!r}"

    def __reduce__(self) -> Any:
        return rebuilt, (type(self), self._arguments())


class _Prism(_Public):
    """A base, between two heights."""

    def __init__(self, bounds: Array, heights: tuple[float, float], area: float) -> None:
        if np.shape(heights) != (2,) or not 0 <= heights[0] < heights[1] < math.inf:
            raise DensityError(
                f"heights must be (low, high) with 0 <= low < high < inf, not {heights}"
            )
        if not np.isfinite(bounds).all():
            raise DensityError(
                f"a {type(self).__name__} needs a finite domain; a Curve can cover a tail"
            )
        self._bounds, self.heights = bounds, (float(heights[0]), float(heights[1]))
        self.volume = area * (self.heights[1] - self.heights[0])

    def _holds(self, points: Array) -> Any:
        return domains.contains(self._bounds, points)

    def _lifted(self, points: Array, u: Array, inside: Any) -> Proposals:
        bottom, top = self.heights
        return points, bottom + u[:, -1] * (top - bottom), inside

    def _span(self, points: Array) -> tuple[Array, Array]:
        holds = self._holds(points)
        return holds * self.heights[0], holds * self.heights[1]

    def _in_bounds(self, u: Array) -> Array:
        low, high = self._bounds.T
        return low + u[:, : len(low)] * (high - low)  # type: ignore[no-any-return]


class Box(_Prism):
    """A box of points, between two heights.

    Parameters
    ----------
    domain : (low, high), or one such pair for each axis
    heights : (low, high)
    """

    @quiet
    def __init__(self, domain: Any, heights: tuple[float, float]) -> None:
        bounds = domains.parse(domain)
        super().__init__(bounds, heights, math.prod(np.diff(bounds).ravel().tolist()))
        self.domain = domains.as_tuples(bounds)

    def _arguments(self) -> tuple[Any, ...]:
        return self.domain, self.heights

    def __reduce__(self) -> Any:
        return type(self), self._arguments()  # nothing to mend, and there may be a million

    def _place(self, u: Array) -> Proposals:
        return self._lifted(self._in_bounds(u), u, np.ones(len(u), bool))


class Ball(_Prism):
    """A disc or ball of points, between two heights.

    Parameters
    ----------
    center : float or array of floats
    radius : float
    heights : (low, high)
    """

    _extra_uniforms = 2

    @quiet
    def __init__(self, center: ArrayLike, radius: float, heights: tuple[float, float]) -> None:
        center = without_units(center, "center")
        self.center, self.radius = np.array(center, float).ravel(), _positive(radius, "radius")
        ndim = len(self.center)
        area = math.pi ** (ndim / 2) / math.gamma(ndim / 2 + 1) * self.radius**ndim
        super().__init__(self.center[:, None] + [-self.radius, self.radius], heights, area)

    def _arguments(self) -> tuple[Any, ...]:
        return self.center, self.radius, self.heights

    def _holds(self, points: Array) -> Any:
        return np.linalg.norm(points - self.center, axis=1) <= self.radius

    def _place(self, u: Array) -> Proposals:
        from scipy.special import ndtri

        ndim = len(self.center)
        normal = ndtri(_open(u[:, :ndim]))
        distance = self.radius * u[:, ndim] ** (1 / ndim) / np.linalg.norm(normal, axis=1)
        return self._lifted(self.center + normal * distance[:, None], u, np.ones(len(u), bool))


def _open(u: Array) -> Array:
    """Uniforms moved to the middles of 2^52 equal parts, so that none is 0, 1/2 or 1."""
    return (np.floor(u * 2.0**52) + 0.5) * 2.0**-52


class Region(_Prism):
    """The part of a box of points where a test holds, between two heights.

    Parameters
    ----------
    contains : callable
        Takes a point as a density does, and says whether it is in the region.
    domain : (low, high), or one such pair for each axis
    heights : (low, high)
    area : float
        The region's measure. It is checked, and sets `volume`; the draws do not depend on it.
    """

    @quiet
    def __init__(
        self, contains: Callable[..., Any], domain: Any, heights: tuple[float, float], area: float
    ) -> None:
        self.contains, self.area = contains, _positive(area, "area")
        super().__init__(domains.parse(domain), heights, self.area)
        self.domain = domains.as_tuples(self._bounds)

    def _arguments(self) -> tuple[Any, ...]:
        return self.contains, self.domain, self.heights, self.area

    @cached_property
    def _test(self) -> Function:
        examples = domains.ordinary_points(self._bounds, domains.EXAMPLES)
        return Function(self.contains, (), False, examples)

    @property
    def _proposed_volume(self) -> float:
        return float(np.diff(self._bounds).prod()) * (self.heights[1] - self.heights[0])

    def _holds(self, points: Array) -> Any:
        holds = super()._holds(points)
        holds[holds] = self._test.values(points[holds]) > 0
        return holds

    def _place(self, u: Array) -> Proposals:
        points = self._in_bounds(u)
        return self._lifted(points, u, self._test.values(points) > 0)

    def _check(self) -> None:
        n = _AREA_POINTS if self._test.batch_form else _AREA_POINTS_ONE_BY_ONE
        box = float(np.diff(self._bounds).prod())
        hits = int(self._holds(self._in_bounds(domains.scatter(n, len(self._bounds)))).sum())
        expected = n * self.area / box
        allowed = _DEVIATIONS * math.sqrt(hits * (1 - hits / n)) + _AREA_ROUNDING * hits
        if abs(hits - expected) > allowed + _SPARE_HITS or not hits:
            raise CoverError(
                f"a Region's area is given as {self.area:.6g}, but {hits:,} of {n:,} points of its "
                f"domain lie in it, which makes it about {box * hits / n:.4g}. Correct the area, "
                "or give a domain that fits the region closely"
            )

    @quiet
    def sample(self, rng: np.random.Generator, n: int) -> tuple[Array, Array]:
        self._check()  # or an empty region would be searched for ever
        return super().sample(rng, n)


class Curve(_Public):
    """Everything under ``scale * distribution.pdf``, over an interval.

    Parameters
    ----------
    distribution : a 1-D SciPy distribution
        Or any object with `pdf`, `cdf`, and `ppf` or `icdf`.
    domain : (low, high)
        Either end may be infinite.
    scale : float
    """

    @quiet
    def __init__(self, distribution: Any, domain: Any, scale: float) -> None:
        self._bounds = domains.parse(domain)
        if len(self._bounds) != 1:
            raise DensityError("a Curve's domain must be one (low, high) pair")
        self.distribution, self.scale = distribution, _positive(scale, "scale")
        self.domain = domains.as_tuples(self._bounds)
        # Far to the right the distribution function rounds to 1, and its complement does not.
        pairs = [("cdf", "ppf"), ("cdf", "icdf")]
        if distribution.cdf(self.domain[0]) > 0.5:
            pairs = [("sf", "isf"), ("ccdf", "iccdf"), *pairs]
        found = [pair for pair in pairs if all(hasattr(distribution, name) for name in pair)]
        if not found or not hasattr(distribution, "pdf"):
            raise DensityError("a Curve needs a continuous distribution with pdf, cdf and ppf")
        forward, self._inverse = found[0]
        self._levels = [float(getattr(distribution, forward)(end)) for end in self.domain]
        self.volume = self.scale * _positive(abs(self._levels[1] - self._levels[0]), "probability")

    def _arguments(self) -> tuple[Any, ...]:
        return self.distribution, self.domain, self.scale

    def _place(self, u: Array) -> Proposals:
        first, last = self._levels
        levels = np.clip(first + _open(u[:, 0]) * (last - first), _LEAST_LEVEL, _GREATEST_LEVEL)
        x = np.asarray(getattr(self.distribution, self._inverse)(levels), float)
        # An end may be a pole, where neither curve has a value to compare.
        x = np.clip(x, *np.nextafter(self.domain, self.domain[::-1]))[:, None]
        return x, u[:, -1] * self._span(x)[1], np.ones(len(u), bool)

    def _span(self, points: Array) -> tuple[Array, Array]:
        inside, top = domains.contains(self._bounds, points), np.zeros(len(points))
        top[inside] = self.scale * self.distribution.pdf(points[inside, 0])
        return np.zeros(len(points)), top
