"""Formulas for the distributions of scipy.stats that take a vector, and for its kernel estimate."""

import math
from collections.abc import Callable
from functools import partial, reduce
from operator import add
from typing import Any

import numpy as np
from scipy import stats
from scipy.special import gammaln

from ...._errors import NoProofError
from ..arrays import as_array, has_traced
from .families import LOG_ROOT_TAU, equals, pick, positive, times_log
from .laws import roughly
from .proxies import Forms, as_reals

# With `allow_singular`, SciPy drops an eigenvalue under 2.2e-10 of the greatest. This is double.
SINGULAR = 4.4e-10


def _matrix(cov: Any, ndim: int) -> list[list[Any]]:
    """From a number, a diagonal or a matrix."""
    if np.ndim(cov) == 2:
        return [[cov[i, j] for j in range(ndim)] for i in range(ndim)]
    diagonal = list(cov) if np.ndim(cov) else [cov] * ndim
    return [[diagonal[i] if i == j else 0.0 for j in range(ndim)] for i in range(ndim)]


def _dot(weights: Any, values: Any) -> Any:
    terms = [w * x for w, x in zip(weights, values, strict=False) if has_traced(w) or w]
    return reduce(add, terms, 0.0)


def _whitened(gaps: list[Any], cov: list[list[Any]]) -> tuple[Any, Any]:
    """The squared Mahalanobis distance, and half the log of the determinant."""
    if not has_traced(cov):
        root = np.linalg.cholesky(np.array(cov))
        squares = [_dot(row, gaps) ** 2 for row in np.tril(np.linalg.inv(root)).tolist()]
        return reduce(add, squares), np.log(np.diag(root)).sum()
    rows: list[list[Any]] = []  # Cholesky's factor
    white: list[Any] = []
    for i, gap in enumerate(gaps):
        row: list[Any] = []
        for j in range(i):
            row.append((cov[i][j] - _dot(row, rows[j])) / rows[j][j])
        diagonal = np.sqrt(cov[i][i] - _dot(row, row))
        white.append((gap - _dot(row, white)) / diagonal)
        rows.append([*row, diagonal])
    return reduce(add, [z**2 for z in white]), reduce(add, [np.log(row[-1]) for row in rows])


def _distance(x: Any, centre: Any, cov: Any, allow_singular: bool) -> tuple[Any, Any, int]:
    """As `_whitened`, and the dimension. Above 1-D, the last axis of x is the coordinates."""
    x, spread = as_reals(x), getattr(cov, "covariance", cov) if not has_traced(cov) else cov
    spread = as_reals(1.0 if spread is None else spread)
    if centre is None:
        centre = np.zeros(len(spread) if np.ndim(spread) else 1)
    centre = as_reals(centre)
    means = list(centre) if np.ndim(centre) else [centre]
    if len(means) == 1 and np.ndim(x) < 2:
        parts = [x]
    elif np.shape(x)[-1:] == (len(means),):
        parts = [x[..., i][()] for i in range(len(means))]
    else:
        raise NoProofError("it gives a multivariate distribution a point of another dimension")
    gaps = [part - mean for part, mean in zip(parts, means, strict=True)]
    matrix = _matrix(spread, len(means))
    if allow_singular and not has_traced(matrix):
        least, greatest = np.linalg.eigvalsh(matrix)[[0, -1]]
        if least <= SINGULAR * greatest:
            raise NoProofError("it has a multivariate distribution whose matrix is singular")
    square, log_root = _whitened(gaps, matrix)
    return np.squeeze(square)[()] if np.ndim(square) else square, log_root, len(means)


def _normal(x: Any, mean: Any = None, cov: Any = 1, allow_singular: bool = False) -> Any:
    square, log_root, ndim = _distance(x, mean, cov, allow_singular)
    return -square / 2 - log_root - ndim * LOG_ROOT_TAU


def _student(
    x: Any, loc: Any = None, shape: Any = 1, df: Any = 1, allow_singular: Any = False
) -> Any:
    if not has_traced(df) and df == math.inf:
        return _normal(x, loc, shape, allow_singular)
    square, log_root, ndim = _distance(x, loc, shape, allow_singular)
    scale = gammaln((df + ndim) / 2) - gammaln(df / 2) - ndim / 2 * np.log(df * math.pi)
    value = scale - log_root - (df + ndim) / 2 * np.log1p(square / df)
    return pick(equals(df, math.inf), -square / 2 - log_root - ndim * LOG_ROOT_TAU, value)


def _dirichlet(x: Any, alpha: Any) -> Any:
    x, alpha = list(as_reals(x)), list(as_reals(alpha))
    is_valid = positive(*alpha)
    if len(x) < len(alpha):
        x.append(1 - reduce(add, x))
    else:
        is_valid = is_valid & (abs(reduce(add, x) - 1) <= 1e-9)
    terms = [times_log(a - 1, part) - gammaln(a) for part, a in zip(x, alpha, strict=True)]
    return reduce(add, terms) + gammaln(reduce(add, alpha)) + pick(is_valid, 0.0, math.nan)


def _kernel_estimate(kde: Any, points: Any) -> Any:
    points, is_used = np.atleast_2d(as_array(points, np.float64)), kde.weights > 0
    points = points if len(points) == kde.d else points.reshape(kde.d, 1)
    # The data are whitened once, about their middle, so that a row costs a difference on each axis.
    root, middle = np.tril(kde.cho_cov), np.median(kde.dataset, axis=1)
    white = np.tril(np.linalg.inv(root)) / math.sqrt(2)
    data = white @ (kde.dataset[:, is_used] - middle[:, None])
    heights = np.log(kde.weights[is_used]) - np.log(np.diag(root)).sum() - kde.d * LOG_ROOT_TAU
    logs = []
    for point in points.T:
        gaps = [x - centre for x, centre in zip(point, middle, strict=True)]
        squares = [(row - _dot(w, gaps)) ** 2 for row, w in zip(data, white, strict=True)]
        logs.append(np.logaddexp.reduce(heights - reduce(add, squares)))
    return as_array(logs)


def _densities(log: Callable[..., Any]) -> Forms:
    def marked(*args: Any, **options: Any) -> Any:
        return roughly(log(*args, **options))

    return {"logpdf": marked, "pdf": lambda *args, **options: np.exp(marked(*args, **options))}


def forms_of(value: Any, make: Callable[[Forms], Any]) -> Forms | None:
    """`make` gives the stand-in for a distribution whose parameters are traced."""
    if type(value) is stats.gaussian_kde:
        forms = _densities(partial(_kernel_estimate, value))
        return forms | {"evaluate": forms["pdf"], "__call__": forms["pdf"]}
    family, _, state = type(value).__name__.rpartition("_")
    if family not in _FAMILIES:
        return None
    log, names = _FAMILIES[family]

    def frozen(*args: Any, seed: Any = None, **options: Any) -> Forms:
        return _densities(lambda x: log(x, *args, **options))

    if state == "frozen":
        # An older SciPy's t does not keep `allow_singular`. True refuses the more matrices.
        held = {"allow_singular": True} | {x: getattr(value, x) for x in names if hasattr(value, x)}
        return frozen(*(held[name] for name in names))
    return _densities(log) | {"__call__": lambda *args, **options: make(frozen(*args, **options))}


# Each one's log density, and the attributes in which a frozen one has its arguments.
_FAMILIES: dict[str, tuple[Callable[..., Any], tuple[str, ...]]] = {
    "multivariate_normal": (_normal, ("mean", "cov", "allow_singular")),
    "multivariate_t": (_student, ("loc", "shape", "df", "allow_singular")),
    "dirichlet": (_dirichlet, ("alpha",)),
}
