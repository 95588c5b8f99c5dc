"""Tables, masks, pandas, complex numbers and interpolators trace to what the function computes."""

import cmath
import math

import numpy as np
import pandas as pd
import pytest
from helpers import P_FLOOR, counts_p, law_p, tabulated
from scipy import interpolate, special, stats

import pbrandom
from pbrandom import DensityError, Sampler
from pbrandom._density.bounding.intervals import Interval
from pbrandom._density.bounding.look_ups import Table
from pbrandom._density.bounding.program import Program
from pbrandom._density.function import Function
from pbrandom._density.graph import Pool
from pbrandom._density.tracing.verification import traced, unmarked
from pbrandom._errors import NoProofError

RNG = np.random.default_rng(0)
DOMAIN = np.array([[0.0, 6.0], [-2.0, 3.0]])
POINTS = RNG.uniform(*DOMAIN.T, (60, 2))
IMAGE, CUBE = RNG.random((6, 5)), RNG.random((6, 5, 3, 2))
ROW, NESTED = RNG.random(7), RNG.random((6, 5)).tolist()
BYTES, SINGLES = (IMAGE * 255).astype(np.uint8), IMAGE.astype(np.float32)
HOLED = np.where(IMAGE < 0.2, np.nan, np.where(IMAGE > 0.8, -np.inf, IMAGE))
EDGES = np.array([0, 0.3, 1, 1, 2.5, 6])
SHORT, LONG = RNG.normal(2, 1, 3), RNG.normal(2, 1, 50)
FRAME = pd.DataFrame({"a": LONG, "b": LONG[::-1] ** 2, "n": np.arange(50)}, np.arange(50) * 3)
GAPPY = pd.Series(np.where(LONG > 3, np.nan, LONG))
KNOTS, HEIGHTS = np.array([0.5, 1, 2, 2.2, 4, 5]), np.array([1, 4, 2, 3, 0.5, 1])
AXES = KNOTS, np.array([-1, 0, 0.5, 2, 2.5])
SPLINE = interpolate.CubicSpline(KNOTS, HEIGHTS)
GRID = interpolate.RegularGridInterpolator
interp1d = interpolate.interp1d


def filled(x, y):
    x, out = np.atleast_1d(x), np.zeros(1)
    out[x < 2] = y
    out[x >= 2] = np.exp(-x[x >= 2])
    return out[0]


def filled_like(x, y):
    x = np.asarray(x)
    out = np.ones_like(x)
    mask = (x > 1) & (x < 4)
    out[mask] = np.sqrt(x[mask] - 1)
    out[~mask] += y
    return out


def huber(x, y, data=LONG):
    r = np.abs(data - x)
    loss = r**2 / 2
    loss[r > 1] = r[r > 1] - 0.5
    return loss.sum() * y


def by_rows(x, y):
    out = np.empty(len(LONG))
    out[x > LONG] = x - LONG[x > LONG]
    out[x <= LONG] = y
    return out.sum()


def with_new_column(x, y):
    frame = FRAME.copy()
    frame["r"] = frame["a"] - x
    return (frame["r"] ** 2).sum() + y


def amplitude(x, y):
    total = 0j
    for mass in SHORT:
        total += cmath.exp(1j * y * mass) / complex(mass - x, -0.3)
    return (total * total.conjugate()).real


def on(f):
    return lambda x, y: f(x) * y


def on_both(f):
    return lambda x, y: f((x, y))


FUNCTIONS = {
    "int": lambda x, y: IMAGE[int(x), int(y + 2)],
    "floor, from the end": lambda x, y: IMAGE[math.floor(x), math.floor(y)],
    "round": lambda x, y: ROW[round(x)] + ROW[np.rint(y).astype(int)],
    "a quotient": lambda x, y: ROW[int(x // 0.9)] * y,
    "one at a time": lambda x, y: IMAGE[int(x)][int(y + 2)],
    "nested lists": lambda x, y: NESTED[int(x)][int(y + 2)],
    "a literal": lambda x, y: (1, 4, 2)[int(x / 2)] * y,
    "made within": lambda x, y: np.array([1.0, 4, 2])[int(x / 2)] + np.cumsum(ROW * 2)[int(x)],
    "flat": lambda x, y: IMAGE.ravel()[int(x) * 5 + int(y + 2)],
    "a row": lambda x, y: IMAGE[int(x)] @ (y ** np.arange(5)),
    "a column": lambda x, y: IMAGE[:, int(y)].sum() + IMAGE[2, int(y)],
    "four indices": lambda x, y: CUBE[int(x), int(y), int(x / 2), int(y > 0)],
    "an array of them": lambda x, y: IMAGE[tuple(np.floor([x, y + 2]).astype(int))],
    "one for each row": lambda x, y: ROW[np.clip(LONG + x, 0, 6).astype(int)].sum(),
    "take": lambda x, y: np.take(ROW, int(3 * x), mode="wrap") + ROW.take(int(9 * y), mode="clip"),
    "guarded": lambda x, y: ROW[int(2 * x)] if 2 * x < 7 else y,
    "clamped": lambda x, y: ROW[min(int(2 * x), 6)],
    "of coordinates": lambda x, y: np.array([x, y, x * y])[int(x / 2)],
    "bytes": lambda x, y: BYTES[int(x), int(y)] / 255 + (BYTES[int(x), 0] + 200) * y,
    "singles": lambda x, y: SINGLES[int(x), int(y)] / 2.2 * np.exp(y),
    "ties": lambda x, y: sum(1 * (SINGLES[int(x), int(y)] == v) for v in IMAGE.ravel().tolist()),
    "a mask": lambda x, y: y if (IMAGE > 0.5)[int(x), int(y)] else x,
    "holes": lambda x, y: np.nan_to_num(HOLED[int(x), int(y)], nan=2, neginf=3),
    "searchsorted": lambda x, y: ROW[np.searchsorted(EDGES, x)] + EDGES.searchsorted(y, "right"),
    "on an edge": lambda x, y: np.searchsorted(EDGES, int(x)) + np.digitize(int(x), EDGES) / 9,
    "digitize": lambda x, y: ROW[np.digitize(x, EDGES) - 1] + np.digitize(y, EDGES[::-1], True),
    "piecewise": lambda x, y: np.piecewise(x, [x < 2, x > 4], [np.sin, y, lambda t: t**2]),
    "overlapping": lambda x, y: np.piecewise(x, [x < 4, x < 2], [1, lambda t: np.log(t)]),
    "piecewise data": lambda x, y: np.piecewise(LONG - x, [x > LONG], [abs, np.square]).sum(),
    "filled": filled,
    "filled like": filled_like,
    "Huber": huber,
    "Huber, of few": lambda x, y: huber(x, y, SHORT),
    "by rows": by_rows,
    "a selection": lambda x, y: LONG[x < LONG].sum() + np.prod(SHORT[y < SHORT]),
    "its length": lambda x, y: len(SHORT[x < SHORT]) * y,
    "logsumexp": lambda x, y: special.logsumexp([x, y, 1], b=[0.2, 0.5, 3]),
    "logsumexp, weighed": lambda x, y: special.logsumexp(LONG * y, b=x * LONG**2),
    "softmax": lambda x, y: special.softmax([x, y, 0])[0] + special.log_softmax(SHORT * x)[1],
    "a Series": lambda x, y: ((FRAME["a"] - x) ** 2).sum() + np.exp(y * FRAME.a).mean(),
    "two": lambda x, y: np.sum(np.abs(FRAME.b - x * FRAME.a - y * FRAME.n)),
    "gaps": lambda x, y: (GAPPY * x).sum() + np.mean(GAPPY + y) + (GAPPY - x).max(),
    "gaps kept": lambda x, y: np.nan_to_num((GAPPY * x).sum(skipna=False)) + y,
    "made gaps": lambda x, y: np.log(FRAME.a - x).sum(),
    "a DataFrame": lambda x, y: ((FRAME[["a", "b"]] - [x, y]) ** 2).sum().sum(),
    "by axis": lambda x, y: np.log1p(((FRAME * x) ** 2).sum(axis=1)).sum() + (FRAME * y)["b"].min(),
    "a product": lambda x, y: ((FRAME.n - FRAME[["a", "b"]] @ np.array([x, y])) ** 2).sum(),
    "values": lambda x, y: (FRAME[["a", "b"]].values @ [x, y]).sum() + (FRAME.a * x).values[3],
    "methods": lambda x, y: (FRAME.a - x).clip(0).pow(2).where(FRAME.n > 9, y).abs().sum(),
    "a subset": lambda x, y: (FRAME.a[FRAME.n > 20] - x).dot(FRAME.b[FRAME.n > 20]),
    "counted": lambda x, y: (FRAME.a > x).sum() * y,
    "in SciPy": lambda x, y: stats.norm.logpdf(FRAME.a, y, 1 + x).sum(),
    "a mean in SciPy": lambda x, y: stats.norm.logpdf(FRAME.b, x * FRAME.a + y).sum(),
    "nullable": lambda x, y: (FRAME.n.astype("Int64") * x).sum(),
    "a new column": with_new_column,
    "its rows": lambda x, y: sum((row.a - x) ** 2 for row in FRAME.itertuples()),
    "a resonance": lambda x, y: abs(0.5 + y / (2 - x - 0.1j)) ** 2,
    "an amplitude": amplitude,
    "a grating": lambda x, y: np.abs(np.exp(1j * x * np.arange(30)).sum()) ** 2,
    "a filter": lambda x, y: np.abs(np.polyval([1, -0.5, 0.2], np.exp(-1j * x))) ** -2,
    "a state": lambda x, y: np.vdot(v := np.array([x, 1j * y, x + 1j]), v).real,
    "complex data": lambda x, y: np.real((SHORT + 2j) @ np.exp(1j * x * SHORT)),
    "powers": lambda x, y: (
        ((x + 1j * y) ** 3).imag + ((x + 1j * y) ** -1.5).real + (2 ** (1j * y)).real
    ),
    "roots": lambda x, y: np.sqrt(y + 0j).imag + np.sqrt(y + 1j * x).real + np.angle(y - 1j * x),
    "functions": lambda x, y: (np.sin(z := x + 1j * y) + np.cos(z) * np.tanh(z) + np.log(z)).imag,
    "a spline": on(SPLINE),
    "its slope": lambda x, y: SPLINE(x, 1) + SPLINE.derivative(2)(y) + SPLINE.antiderivative()(x),
    "periodic": on(interpolate.CubicSpline(KNOTS, HEIGHTS, bc_type="periodic")),
    "not extrapolated": on(interpolate.Akima1DInterpolator(KNOTS, HEIGHTS)),
    "monotone": lambda x, y: interpolate.PchipInterpolator(KNOTS, HEIGHTS)(x),
    "a B-spline": on(interpolate.make_interp_spline(KNOTS, HEIGHTS, 2)),
    "Bernstein": on(interpolate.BPoly(IMAGE[:3], KNOTS)),
    "smoothed": on(interpolate.UnivariateSpline(KNOTS, HEIGHTS, s=1, ext="const")),
    "splev": lambda x, y: interpolate.splev(x, interpolate.splrep(KNOTS, HEIGHTS), ext=1),
    "at the data": lambda x, y: SPLINE(LONG - y).sum(),
    **{
        f"interp1d {kind}": on(
            interp1d(KNOTS, HEIGHTS, kind, bounds_error=False, fill_value=(2, 3))
        )
        for kind in ("linear", "nearest", "nearest-up", "previous", "next", "zero", "cubic")
    },
    "extrapolated": on(interp1d(KNOTS[::-1], HEIGHTS, fill_value="extrapolate")),
    "a grid": on_both(GRID(AXES, IMAGE, bounds_error=False, fill_value=0)),
    "a grid, extrapolated": on_both(GRID(AXES, IMAGE, bounds_error=False, fill_value=None)),
    "a descending grid": on_both(GRID((AXES[0][::-1], AXES[1]), IMAGE, bounds_error=False)),
    "the nearest node": on_both(GRID(AXES, IMAGE, "nearest", False, None)),
    "a cubic grid": on_both(GRID(AXES, IMAGE, "cubic", False, 0)),
    "a grid, by a list": lambda x, y: GRID(AXES, IMAGE, bounds_error=False)([x, y])[0],
    "interpn": lambda x, y: interpolate.interpn(AXES, IMAGE, (x, y), bounds_error=False)[0],
    "a surface": lambda x, y: interpolate.RectBivariateSpline(*AXES, IMAGE)(x, y)[0, 0],
}


@pytest.mark.parametrize("name", FUNCTIONS)
@np.errstate(all="ignore")
def test_the_graph_is_the_function_and_its_bounds_hold(name):
    function = Function(FUNCTIONS[name], (), True, POINTS[:8])
    program = Program(Pool().unpack(unmarked(traced(function, DOMAIN).graph)))
    theirs = function.one_by_one(POINTS)
    np.testing.assert_allclose(program.values(POINTS)[0], theirs, 1e-9, 1e-11)
    widths = 10 ** np.random.default_rng(1).uniform(-4, 1, (2, *POINTS.shape))
    low, high = np.clip([POINTS - widths[0], POINTS + widths[1]], *DOMAIN.T)
    for tight in False, True:
        [(least, most)], undefined = program.bounds(low, high, tight=tight)
        assert np.where(
            np.isnan(theirs), undefined, (least - 1e-9 <= theirs) & (theirs <= most + 1e-9)
        ).all()


class Doubled(interpolate.CubicSpline):
    def __call__(self, x):
        return 2 * super().__call__(x)


@pytest.mark.parametrize(
    "density",
    [
        lambda x, y: (FRAME.a * x + FRAME.a[::-1] * y).iloc[0],
        lambda x, y: ((FRAME.a * x) + GAPPY).sum(),
        lambda x, y: Doubled(KNOTS, HEIGHTS)(x),
        lambda x, y: interpolate.CubicSpline(KNOTS, IMAGE)(x)[0],
        lambda x, y: np.arcsin(x + 1j).real,
        lambda x, y: LONG[x < LONG].mean(),
    ],
)
def test_what_is_not_followed_ends_the_trace(density):
    with pytest.raises(NoProofError):
        traced(Function(density, (), True, POINTS[:8]), DOMAIN)


def test_tracing_leaves_a_frame_as_it_was():
    frame = FRAME.copy()

    def density(x, y):
        frame["a"] += 1
        return (frame["a"] * x).sum()

    function = Function(density, (), True, POINTS[:8])
    before = frame.copy()
    traced(function, DOMAIN)
    pd.testing.assert_frame_equal(frame, before)


@pytest.mark.parametrize("shape", [(1,), (1000,), (3, 70), (20, 17, 5)])
def test_a_block_of_a_table_is_enclosed_and_a_small_one_exactly(shape):
    rng = np.random.default_rng(2)
    cells = rng.normal(size=shape)
    table = Table(np.r_[shape, cells.ravel()], len(shape))
    for _ in range(300):
        first = rng.integers(shape)
        last = np.minimum(
            first + (10 ** rng.uniform(-1, 3, len(shape))).astype(int), np.add(shape, -1)
        )
        block = cells[tuple(map(slice, first, last + 1))]
        bound = table.bound(*map(Interval, first - 1e-9, last + 1e-9))
        assert bound.low <= block.min() <= block.max() <= bound.high
        assert max(block.shape) > 5 or (bound.low, bound.high) == (block.min(), block.max())


def test_a_bright_pixel_gets_its_share(tmp_path):
    image = np.ones((256, 256))
    image[100, 37] = 256**2
    sampler = Sampler(lambda x, y: image[int(x), int(y)], [(0, 256)] * 2, certify=True)
    draws = sampler.rvs(100_000, 1)
    is_bright = (draws.astype(int) == [100, 37]).all(axis=1)
    assert counts_p(np.bincount(is_bright), [0.5, 0.5]) > P_FLOOR
    sampler.save(tmp_path / "map.npz")
    np.testing.assert_array_equal(pbrandom.load(tmp_path / "map.npz").rvs(100_000, 1), draws)


@pytest.mark.parametrize("bias", [0, 0.1])
def test_a_noisy_map_times_a_formula(bias):
    image = np.random.default_rng(3).poisson(3, (16, 16))

    def density(x, y):
        return image[int((x + 0.8) / 0.1), int(y / 3)] * np.exp(-x)

    x, y = Sampler(density, [(-0.8, 0.8), (0, 48)], certify=True).rvs(200_000, 1).T
    seen = np.histogram2d(x, y, 16, [(-0.8, 0.8), (0, 48)])[0]
    shares = (image * np.exp(-(0.1 + bias / 9) * np.arange(16))[:, None])[image > 0]
    assert not seen[image == 0].any()
    assert (counts_p(seen[image > 0], shares / shares.sum()) > P_FLOOR) == (not bias)


@pytest.mark.parametrize("scale", [1e-250, 1e250])
def test_tables_whose_product_leaves_the_doubles(scale):
    table = np.array([1.0, 2.0, 0.0, 3.0]) * scale
    sampler = Sampler(lambda x: table[int(x)] * table[::-1][int(x) // 3], (0, 4), certify=True)
    seen = np.bincount(sampler.rvs(10_000, 1).astype(int))
    assert counts_p(seen[:2], [1 / 3, 2 / 3]) > P_FLOOR
    assert not seen[2:].any()


def test_a_branch_for_each_index_reaches_the_ends_of_the_domain():
    weights = [1.0] * 13 + [1000.0] * 27
    sampler = Sampler(
        lambda x: x**-0.7 * sum(weights[: int(-np.log10(x)) + 1]), (1e-20, 1), certify=True
    )
    decades = 10 ** (-0.3 * np.arange(21))
    assert sampler.mass[0] < -np.diff(decades) @ np.cumsum(weights)[:20] / 0.3 < sampler.mass[1]


def test_an_index_out_of_range_is_the_functions_own_error():
    with pytest.raises(IndexError):
        Sampler(lambda x: ROW[int(x)], (0, 7.001))


@pytest.mark.parametrize(
    "spline",
    [
        SPLINE.antiderivative(),
        interpolate.PchipInterpolator(KNOTS, [0, 4, 0, 0, 1, 0]),
        interpolate.BSpline.basis_element([0, 1, 2, 4, 5]),
        interp1d(KNOTS, [0, 4, 0, 0, 1, 0]),
        interpolate.CubicSpline(x := np.linspace(0, 9, 5000), 2 + np.sin(x * x)),
    ],
)
def test_an_interpolator_is_a_density(spline):
    sampler = Sampler(spline, certify=True)
    assert law_p(sampler.rvs(100_000, 1), tabulated(spline, *sampler.domain)) > P_FLOOR
    assert sampler.adoption_rate > 0.98


@pytest.mark.parametrize("domain", [None, [(0.5, 5), (-1, 2.5)]])
def test_a_linear_grid_is_a_density(domain):
    sampler = Sampler(GRID(AXES, IMAGE), domain, certify=True)
    marginal = np.trapezoid(IMAGE, AXES[1], axis=1)
    cdf = tabulated(lambda x: np.interp(x, KNOTS, marginal), 0.5, 5)
    assert law_p(sampler.rvs(100_000, 1)[:, 0], cdf) > P_FLOOR
    assert sampler.mass[0] <= np.trapezoid(marginal, KNOTS) <= sampler.mass[1]
    assert (sampler.adoption_rate == 1) == (domain is None)


def test_a_spline_that_dips_below_zero_is_refused():
    with pytest.raises(DensityError, match="negative"):
        Sampler(interpolate.CubicSpline(KNOTS, [0, 4, 0, 0, 1, 0]))


@pytest.mark.parametrize("array", [IMAGE, NESTED, FRAME, GAPPY])
def test_an_array_is_not_a_density(array):
    with pytest.raises(DensityError, match=r"from_weights.*from_histogram.*from_grid"):
        Sampler(array)
