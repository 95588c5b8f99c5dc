"""The search for modes, against ones that are known in closed form or from SciPy's optimiser."""

import numpy as np
import pytest
from scipy import optimize, special

from pbrandom._cover.fitting.freeing import Freeing
from pbrandom._cover.fitting.modes import modes_of
from pbrandom._cover.fitting.runaways import runaway

LINE, POSITIVE, UNIT = (-np.inf, np.inf), (0, np.inf), (0, 1)


def found(logs, domain, starts=(), evaluations=30_000, search=modes_of):
    """Also holds the search to its budget and its domain."""
    domain, counts = np.array(domain, float), []

    def counted(points):
        assert ((domain[:, 0] < points) & (points < domain[:, 1])).all()
        counts.append(len(points))
        return logs(points)

    result = search(counted, domain, np.reshape(starts, (-1, len(domain))), evaluations)
    assert sum(counts) <= evaluations
    return result


def normal(centre, root):
    return lambda p: -(np.linalg.solve(root, (p - centre).T) ** 2).sum(axis=0) / 2


def chain(ndim, rho):
    return np.linalg.cholesky(rho ** abs(np.subtract.outer(range(ndim), range(ndim))))


def test_free_coordinates_go_there_and_back_with_their_slopes():
    domain = np.array([LINE, POSITIVE, (-np.inf, -3), (2, 5), (-1e9, 1e3), (-1e9, np.inf)])
    freeing = Freeing.of(domain)
    free = np.random.default_rng(0).normal(0, 3, (200, len(domain)))
    with np.errstate(all="ignore"):
        points = freeing.placed(free)
        assert np.allclose(freeing.freed(points), free)
        slopes = (freeing.placed(free + 1e-4) - freeing.placed(free - 1e-4)) / 2e-4
        assert np.allclose(np.exp(freeing.log_slopes(points)), slopes, rtol=1e-5)
        assert freeing.placed(np.full((1, 6), 1e-20))[0, -1] == pytest.approx(1e-11)


@pytest.mark.parametrize(
    ("centre", "scales", "rho"),
    [
        ([0, 0], [1e-8, 1e8], 0.5),
        ([1, -2, 3], [1e-8] * 3, 0.9),
        ([1e6, -1e6, 1e6], [1, 1e-3, 10], 0.99999),
        ([1e9, 0], [1e8, 1e8], -0.99999),
        (np.arange(25), np.logspace(-3, 3, 25), 0.99),
    ],
)
def test_a_normal_is_found_at_any_scale(centre, scales, rho):
    root = np.array(scales)[:, None] * chain(len(centre), rho)
    [mode] = found(normal(centre, root), [LINE] * len(centre))
    assert np.abs(np.linalg.solve(root, mode.centre - centre)).max() < 0.01
    white = np.linalg.solve(root, mode.root)
    assert np.allclose(white @ white.T, np.eye(len(centre)), atol=0.02)
    log_mass = len(centre) / 2 * np.log(2 * np.pi) + np.log(np.diag(root)).sum()
    assert mode.log_mass == pytest.approx(log_mass, abs=0.03)


def test_the_jacobian_counts():
    def logs(p):
        return 4 * np.log(p[:, 0]) - p[:, 0] + 2 * np.log(p[:, 1]) + 6 * np.log1p(-p[:, 1])

    [mode] = found(logs, [POSITIVE, UNIT])
    assert np.allclose(mode.centre, [5, 0.3], rtol=1e-3)
    assert np.allclose(mode.covariance, np.diag([5, 0.021]), atol=2e-3)
    assert mode.log_mass == pytest.approx(special.gammaln(5) + special.betaln(3, 7), abs=0.06)


def test_a_normal_cut_to_an_orthant_has_a_mode_inside():
    [mode] = found(normal(0, chain(8, 0.7)), [(1, np.inf)] * 8)
    assert (mode.centre > 1.2).all()


def test_a_curved_valley_is_followed():
    [mode] = found(lambda p: -1e4 * (p[:, 1] - p[:, 0] ** 2) ** 2 - (p[:, 0] - 4) ** 2, [LINE] * 2)
    assert np.allclose(mode.centre, [4, 16], atol=0.1)


def test_a_non_linear_fit_agrees_with_least_squares():
    t = np.linspace(0, 10, 50)
    y = 500 * np.exp(-0.4 * t) + 100 + np.random.default_rng(0).normal(0, 0.1, 50)

    def logs(p):
        squares = ((y - p[:, :1] * np.exp(-p[:, 1:2] * t) - p[:, 2:3]) ** 2).sum(axis=1)
        return -50 * np.log(p[:, 3]) - squares / p[:, 3] ** 2 / 2

    best, spread = optimize.curve_fit(lambda t, a, b, c: a * np.exp(-b * t) + c, t, y, [500, 1, 0])
    mode = found(logs, [LINE, (0, 50), LINE, POSITIVE])[0]
    assert (np.abs(mode.centre[:3] - best) < 0.05 * np.sqrt(np.diag(spread))).all()
    assert np.allclose(mode.covariance[:3, :3], spread, rtol=0.1)


def test_modes_come_heaviest_first_without_the_negligible():
    def logs(p):
        parts = [(0, 1, 0), (30, 0.1, 8), (-30, 1, -80)]
        return special.logsumexp([normal(c, s * np.eye(3))(p) + h for c, s, h in parts], axis=0)

    starts = np.random.default_rng(0).uniform(-40, 40, (300, 1)) + np.arange(3)
    modes = found(logs, [LINE] * 3, np.vstack([starts, np.full(3, 29.9)]))
    assert np.allclose([mode.centre[0] for mode in modes], [30, 0], atol=0.01)


@pytest.mark.parametrize("nothing", [-np.inf, np.nan])
def test_a_summit_beside_a_cliff_is_reached(nothing):
    inner = normal([0.55, 0.4, 50], 0.01 * chain(3, -0.9))
    [mode] = found(lambda p: np.where(p[:, 0] + p[:, 1] < 1, inner(p), nothing), [UNIT, UNIT, LINE])
    assert np.allclose(mode.centre, [0.55, 0.4, 50], atol=0.002)


@pytest.mark.parametrize(
    ("logs", "mass"),
    [
        (lambda p: -np.abs(p - 3).sum(axis=1), 8),
        (lambda p: np.where((p**2).sum(axis=1) < 1, 0, -np.inf), 4 / 3 * np.pi),
        (
            lambda p: np.where(p.sum(axis=1) > 3**0.5, -(p**2).sum(axis=1) / 2, -np.inf),
            (2 * np.pi) ** 1.5 * special.ndtr(-1),
        ),
    ],
    ids=["cusp", "plateau", "cliff"],
)
def test_a_hill_with_no_smooth_summit_is_weighed(logs, mass):
    mode = found(logs, [LINE] * 3)[0]
    assert mode.log_mass == pytest.approx(np.log(mass), abs=0.4)


def test_nothing_is_found_where_there_is_no_mode():
    assert found(lambda p: np.full(len(p), -np.inf), [LINE] * 2) == []
    assert found(lambda p: p[:, 0] - p[:, 1] ** 2, [LINE] * 2) == []
    assert found(lambda p: -((p[:, 0] - p[:, 1]) ** 2), [LINE] * 2) == []
    assert found(normal(0, np.eye(9)), [LINE] * 9, evaluations=50) == []


X = np.random.default_rng(0).normal(size=(40, 2))


def regression(design, ridge=0.0):
    def logs(p):
        squares = ((X[:, 0] ** 3 - p[:, :-1] @ design.T) ** 2).sum(axis=1)
        prior = -ridge * (p**2).sum(axis=1)
        return prior - 40 * np.log(p[:, -1]) - squares / p[:, -1] ** 2 / 2

    return logs


def test_collinear_predictors_run_away():
    design, domain = np.c_[np.ones(40), X, X @ [2, -1]], [LINE] * 4 + [POSITIVE]
    direction = found(regression(design), domain, search=runaway)
    assert np.allclose(direction * np.sign(direction[1]), [0, 1, -0.5, -0.5, 0])
    assert direction[0] == direction[-1] == 0
    assert found(regression(design, 1e-8), domain, search=runaway) is None
    assert found(regression(design[:, :3]), domain[1:], search=runaway) is None


def test_a_separable_fit_runs_away():
    signed = np.c_[np.ones(40), X] * np.sign(X @ [1, 2] - 0.3)[:, None]
    direction = found(lambda p: special.log_expit(p @ signed.T).sum(1), [LINE] * 3, search=runaway)
    assert (signed @ direction >= 0).all()
    assert np.abs(direction).max() == 1


def test_an_unused_axis_runs_away():
    direction = found(lambda p: -(p[:, 0] ** 2), [LINE, (-np.inf, 3)], search=runaway)
    assert direction.tolist() == [0, -1]
