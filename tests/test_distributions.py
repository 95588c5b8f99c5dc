"""Each family's formulas give SciPy's values, and Samplers of SciPy's objects are proved."""

import numpy as np
import pytest
from helpers import P_FLOOR, counts_p, law_p, mixture_cdf, tabulated
from scipy import special, stats
from scipy.stats._distr_params import distcont, distdiscrete

from pbrandom import DensityError, Sampler, UncertifiedWarning, load
from pbrandom._density.tracing.libraries.continuous import CONTINUOUS
from pbrandom._density.tracing.libraries.discrete import DISCRETE
from pbrandom._density.tracing.libraries.laws import methods_of, of_family

FAMILIES = CONTINUOUS | DISCRETE
# Beside SciPy's own examples: limits, poles, other signs, and counts that are large.
MORE = [
    ("genextreme", (0.0,)),
    ("genextreme", (0.4,)),
    ("genpareto", (0.0,)),
    ("genpareto", (-0.4,)),
    ("pearson3", (0.0,)),
    ("gamma", (0.3,)),
    ("gamma", (3e5,)),
    ("beta", (2e5, 3e5)),
    ("t", (np.inf,)),
    ("t", (0.5,)),
    ("ncx2", (3, 0)),
    ("truncnorm", (30, 40)),
    ("truncnorm", (-np.inf, -3)),
    ("triang", (0.0,)),
    ("triang", (1.0,)),
    ("skewnorm", (-30,)),
    ("poisson", (2e5,)),
    ("binom", (400_000, 0.3)),
    ("binom", (7, 1.0)),
    ("nbinom", (2e5, 0.6)),
    ("hypergeom", (500_000, 200_000, 1000)),
    ("zipfian", (1.2, 200_000)),
]
EXAMPLES = [
    pytest.param(name, tuple(shapes), id=f"{name}{i}")
    for i, (name, shapes) in enumerate([*distcont, *distdiscrete, *MORE])
    if isinstance(name, str) and name in FAMILIES
]
LEVELS = np.array([1e-4, 0.01, 0.1, 0.3, 0.5, 0.7, 0.9, 0.99, 0.9999])
each_example = pytest.mark.parametrize(("name", "shapes"), EXAMPLES)
is_new = pytest.mark.skipif(not hasattr(stats, "Binomial"), reason="needs SciPy's newer classes")
DATA = np.random.default_rng(0).gamma(3, 1, 200)
COUNTS = np.random.default_rng(0).poisson(4, 200)


def frozen(name, shapes):
    place = {"loc": 2} if name in DISCRETE else {"loc": 0.3, "scale": 1.7}
    return getattr(stats, name)(*shapes, **place), place


def proved(*args, **options):
    return Sampler(*args, certify=True, **options)


def whole_p(draws, law):
    """Chi-square on bins that end at whole numbers."""
    edges = np.unique(np.quantile(draws[:2000], np.linspace(0, 0.98, 30), method="lower"))
    seen = np.bincount(np.searchsorted(edges, draws[2000:]), minlength=len(edges) + 1)
    shares = np.diff(np.r_[0, law.cdf(edges), 1])
    assert not seen[shares < 1e-12].any()
    return counts_p(seen[shares >= 1e-12], shares[shares >= 1e-12]) if shares.max() < 1 else 1


@each_example
@pytest.mark.filterwarnings("ignore")
def test_formulas_are_scipys(name, shapes):
    (law, place), family = frozen(name, shapes), FAMILIES[name]
    x = np.r_[law.ppf(LEVELS), np.add(law.support(), [-1, 1])]
    x = x[np.isfinite(x)]
    ours = methods_of(of_family(family, shapes, **place, is_discrete=name in DISCRETE))
    methods = ["logpmf", "pmf"] if name in DISCRETE else ["logpdf", "pdf"]
    methods += ["cdf", "sf", "logcdf", "logsf"] * bool(family.cdf or family.sf)
    for method in methods:
        np.testing.assert_allclose(
            ours[method](x), getattr(law, method)(x), 1e-7, 1e-9, True, method
        )
    if name in DISCRETE:
        assert ours["pmf"](x[4] + 0.5) == 0
    if family.ppf:
        np.testing.assert_allclose(ours["ppf"](LEVELS), law.ppf(LEVELS), 1e-9)


@each_example
def test_each_is_proved_and_has_mass_one(name, shapes):
    law, _ = frozen(name, shapes)
    sampler = proved(law)
    assert sampler.mass[0] - 1e-9 < 1 < sampler.mass[1] + 1e-9 < 1.02
    draws = sampler.rvs(20_000, 1)
    if name in DISCRETE:
        assert draws.dtype == np.int64
        assert whole_p(draws, law) > P_FLOOR
    else:
        edges = np.quantile(sampler.rvs(100, 2), [0.1, 0.5, 0.9])
        seen = np.bincount(np.searchsorted(edges, draws))
        assert counts_p(seen, np.diff(np.r_[0, law.cdf(edges), 1])) > P_FLOOR


@each_example
def test_chances_trace_too(name, shapes):
    (law, _), family = frozen(name, shapes), FAMILIES[name]
    if not (family.cdf or family.sf):
        pytest.skip("it has no formula")

    def density(x):
        return 0.01 + law.cdf(x) * law.sf(x)

    sampler = proved(density, law.ppf([0.02, 0.98]), integer=name in DISCRETE)
    x = sampler.rvs(5, 1)
    np.testing.assert_allclose(sampler.density(x), density(x), 1e-7)


def test_most_of_scipys_examples_have_a_formula():
    assert sum(name in CONTINUOUS for name, _ in distcont) > 0.88 * len(distcont)


def test_the_test_of_whole_numbers_sees_a_bias():
    draws = proved(stats.poisson(30)).rvs(20_000, 1)
    assert whole_p(draws, stats.poisson(30.4)) < P_FLOOR < whole_p(draws, stats.poisson(30))


LINE, HALF = (None, None), (0, None)
N, MULTI, PDF = stats.norm, stats.multivariate_normal, stats.norm(1, 2).pdf
HISTOGRAM = stats.rv_histogram(([1, 0, 3], [0, 1, 2, 5]), density=True)
KDE = stats.gaussian_kde(DATA, weights=DATA)
INSIDE = {
    "mixture": (lambda x: N.pdf(x, -2) + stats.t(3, 2e4, 1e-3).pdf(x), LINE),
    "frozen within": (lambda x: N(1, 2).pdf(x) * stats.expon(scale=3).pdf(x), (-5, 30)),
    "a mean": (lambda m: np.exp(N.logpdf(DATA, m, 2).sum() + 420), (0, 6)),
    "a frozen mean": (lambda m: N(m, 2).pdf(DATA[:5]).prod(), (-9, 15)),
    "a shape": (lambda a: np.exp(stats.gamma.logpdf(DATA, a).sum() + 380), (1, 6)),
    "a scale": (lambda s: np.exp(stats.gamma.logpdf(DATA, 3, scale=s).sum() + 380), (0.3, 3)),
    "an end": (lambda b: stats.uniform.pdf(DATA[:30], 0, b).prod() * 1e25, (1, 40)),
    "a rate": (lambda r: np.exp(stats.poisson.logpmf(COUNTS, r).sum() + 420), (2, 7)),
    "a chance": (lambda p: stats.binom.pmf(3, 20, p) * stats.beta.pdf(p, 2, 2), (0, 1)),
    "freedom": (lambda df: stats.t.pdf(DATA[:9] - 3, df).prod(), (0.1, 60)),
    "a power": (lambda a: np.exp(stats.zipf.logpmf(COUNTS[:20] + 1, a).sum() + 50), (1.001, 4)),
    "keywords": (lambda r: stats.poisson.pmf(k=3, mu=r) * N.pdf(x=r, loc=2), (0, 12)),
    "skew": (lambda x: N.pdf(x) * N.cdf(4 * x), (-9, 9)),
    "censored": (lambda m: np.exp(N.logsf(DATA[:9], m).sum() + N.logpdf(m)), (-9, 15)),
    "a maximum": (lambda x: stats.gamma.pdf(x, 2.5) * stats.gamma.cdf(x, 2.5) ** 9, (0, 60)),
    "a survivor": (lambda x: stats.weibull_min(1.5).sf(x), (0, 30)),
    "a Student's tail": (lambda x: stats.t.sf(x, 4) * N.pdf(x, 0, 3), (-30, 30)),
    "a quantile": (lambda u: np.exp(-(N.ppf(u) ** 2)), (0, 1)),
    "a bound method": (lambda x: PDF(x) ** 2, (-20, 20)),
    "a histogram": (lambda x: x * HISTOGRAM.pdf(x), (0, 6)),
    "a marginal": (lambda x: MULTI.pdf([x, 1], [0, 0], [[2, 1], [1, 2]]), (-12, 12)),
    "a correlation": (
        lambda r: MULTI([0, 0], [[1, r], [r, 1]]).pdf([[1, 0.5], [-1, 0]]).prod(),
        (-0.99, 0.99),
    ),
    "a kernel estimate": (lambda x: x * KDE(x)[0], (0, 20)),
    "a Dirichlet": (lambda p: stats.dirichlet.pdf([p, 1 - p], [2, 3]), (0, 1)),
}


@pytest.mark.parametrize("name", INSIDE)
def test_inside_a_function(name):
    density, domain = INSIDE[name]
    draws = proved(density, domain).rvs(100_000, 1)
    if name == "mixture":
        cdf = mixture_cdf((1, N(-2)), (1, stats.t(3, 2e4, 1e-3)))
    elif name == "an end":
        cdf = stats.pareto(29, 0, DATA[:30].max()).cdf
    else:
        grid = np.linspace(*domain, 1201)
        values = [density(x) for x in np.clip(grid, domain[0] + 1e-9, domain[1] - 1e-9)]
        cdf = tabulated(lambda x: np.interp(x, grid, values), *domain)
    assert law_p(draws[: 5000 if name == "a histogram" else None], cdf) > P_FLOOR


def test_a_likelihood_collapses_as_if_it_were_written_by_hand():
    data = np.random.default_rng(1).normal(3, 2, 50_000)
    sampler = proved(lambda m, s: N.logpdf(data, m, s).sum(), [LINE, HALF], log=True)
    assert not sampler.density.program.folds
    assert sampler.rvs(2000, 1).mean(axis=0) == pytest.approx([data.mean(), data.std()], abs=2e-3)


def test_a_gamma_fit_to_a_few_rows():
    """The log of a scale is small, so the sum of its terms need not be taken in logarithms."""
    data = np.array([0.4, 2.1, 0.9, 1, 1, 3, 2, 0.5, 4])
    sampler = proved(
        lambda a, s: stats.gamma.logpdf(data, a, scale=s).sum() - a - np.log(s),
        [HALF] * 2,
        log=True,
    )

    def marginal(a):
        fit = a * np.log(data).sum() - 9 * a * np.log(data.sum()) - a
        return np.exp(fit + special.gammaln(9 * a) - 9 * special.gammaln(a))

    assert law_p(sampler.rvs(50_000, 1)[:, 0], tabulated(marginal, 1e-3, 30)) > P_FLOOR


def test_log_gammas_over_data_cancel_far_out():
    counts = COUNTS[:40] ** 2
    sampler = proved(
        lambda n, p: stats.nbinom.logpmf(counts, n, p).sum() - n, [HALF, (0, 1)], log=True
    )

    def log_marginal(n):
        ways = special.gammaln(counts + n[:, None]).sum(axis=1) - 40 * special.gammaln(n)
        return ways + special.betaln(40 * n + 1, counts.sum() + 1) - n

    cdf = tabulated(lambda n: np.exp(log_marginal(n) - log_marginal(np.ones(1))), 0.01, 9)
    assert law_p(sampler.rvs(30_000, 1)[:, 0], cdf) > P_FLOOR


def test_a_number_of_trials_may_be_a_coordinate():
    sampler = proved(lambda n: stats.hypergeom.pmf(7, n, 50, 40), (83, None), integer=True)
    weights = stats.hypergeom.pmf(7, np.arange(83, 30_000), 50, 40)
    law = stats.rv_discrete(values=(np.arange(83, 30_000), weights / weights.sum()))
    assert whole_p(sampler.rvs(30_000, 1), law) > P_FLOOR


@pytest.mark.parametrize("df", [4, np.inf])
def test_multivariate(df):
    shape = np.array([[2, 0.9], [0.9, 1]])
    law = (
        stats.multivariate_t([1, -2], shape, df)
        if df < np.inf
        else stats.multivariate_normal([1, -2], shape)
    )
    sampler = proved(law)
    assert sampler.mass[0] < 1 < sampler.mass[1]
    assert law_p(sampler.rvs(100_000, 1) @ [1, -1], stats.t(df, 3, 1.2**0.5).cdf) > P_FLOOR


def test_a_kernel_estimate_in_the_plane():
    points = np.random.default_rng(1).normal(size=(2, 60)) * [[1], [5]]
    kde = stats.gaussian_kde(points)
    parts = [(1, N(x, kde.covariance[1, 1] ** 0.5)) for x in points[1]]
    assert law_p(proved(kde).rvs(50_000, 1)[:, 1], mixture_cdf(*parts)) > P_FLOOR


def test_a_histogram_and_listed_values():
    histogram = stats.rv_histogram(([3, 0, 40, 1], [0, 1, 2, 2.05, 6]), density=False)
    draws = proved(histogram).rvs(100_000, 1)
    assert law_p(draws, histogram.cdf) > P_FLOOR
    assert not ((draws > 1) & (draws < 2)).any()
    listed = stats.rv_discrete(values=([-4, 0, 10**12], [0.2, 0.5, 0.3]))
    values, seen = np.unique(proved(listed).rvs(10_000, 1), return_counts=True)
    assert values.tolist() == [-4, 0, 10**12]
    assert counts_p(seen, listed.pk) > P_FLOOR


@pytest.mark.parametrize(
    "law", [stats.poisson(3, loc=0.5), stats.rv_discrete(values=([0, 0.5, 1], [0.2, 0.5, 0.3]))]
)
def test_values_that_are_not_whole_are_refused(law):
    with pytest.raises(DensityError, match="not all whole"):
        Sampler(law)


@pytest.mark.parametrize(
    ("law", "mean", "variance"),
    [
        (stats.poisson(1e15), 10**15, 1e15),
        (stats.binom(10**15, 0.25), 25 * 10**13, 1.875e14),
        (stats.nbinom(10**12, 0.5), 10**12, 2e12),
        (stats.hypergeom(2 * 10**12, 10**12, 10**12), 5 * 10**11, 1.25e11),
    ],
)
def test_huge_counts(law, mean, variance, tmp_path):
    proved(law).save(tmp_path / "counts.npz")
    sampler = load(tmp_path / "counts.npz", density=law)
    assert sampler.mass[0] < 1 < sampler.mass[1] < 1.01
    draws = sampler.rvs(200_000, 1)
    assert law_p((draws - mean) / variance**0.5, special.ndtr) > P_FLOOR
    assert counts_p(np.bincount(draws % 12), np.full(12, 1 / 12)) > P_FLOOR


NEWER = {
    "normal": lambda: stats.Normal(mu=1, sigma=2),
    "standard": lambda: stats.Normal(),
    "uniform": lambda: stats.Uniform(a=1, b=3),
    "moved": lambda: 1 - 2 * stats.make_distribution(stats.gamma)(a=2.5),
    "truncated": lambda: stats.truncate(stats.Normal(mu=1, sigma=2), 0, 3),
    "exp": lambda: stats.exp(stats.Normal(mu=1, sigma=0.5)),
    "folded": lambda: abs(stats.Normal(mu=1, sigma=2)),
    "mixture": lambda: stats.Mixture(
        [stats.Normal(mu=9, sigma=1), stats.Logistic()], weights=[0.2, 0.8]
    ),
}


@is_new
@pytest.mark.parametrize("name", NEWER)
def test_newer_classes(name):
    law = NEWER[name]()
    sampler = proved(law)
    assert sampler.mass[0] < 1 < sampler.mass[1]
    assert law_p(sampler.rvs(50_000, 1), law.cdf) > P_FLOOR


@is_new
def test_newer_classes_of_whole_numbers_and_of_coordinates():
    assert whole_p(proved(stats.Binomial(n=9, p=0.3)).rvs(20_000, 1), stats.binom(9, 0.3)) > P_FLOOR
    sampler = proved(lambda m: stats.Normal(mu=m, sigma=2).pdf(3))
    assert law_p(sampler.rvs(50_000, 1), N(3, 2).cdf) > P_FLOOR


class Wider(type(N)):
    def _pdf(self, x):
        return np.exp(-x * x / 8)

    def _logpdf(self, x):
        return -x * x / 8


def with_own_method():
    law = type(N)(name="norm")
    law._logpdf, law._pdf = Wider()._logpdf, Wider()._pdf
    return law


@pytest.mark.parametrize(
    ("law", "truth"),
    [
        (Wider(name="norm"), N(0, 2)),
        (Wider(name="norm")(1), N(1, 2)),
        (with_own_method(), N(0, 2)),
        (type(N)(name="norm", a=0), stats.halfnorm),
    ],
)
def test_an_altered_family_is_not_its_parents_formula(law, truth):
    with pytest.warns(UncertifiedWarning):
        sampler = Sampler(law)
    assert law_p(sampler.rvs(50_000, 1), truth.cdf) > P_FLOOR


def test_a_wrong_formula_would_be_caught(monkeypatch):
    monkeypatch.setitem(CONTINUOUS, "laplace", CONTINUOUS["hypsecant"])
    with pytest.raises(DensityError, match="differs"):
        proved(stats.laplace())


@pytest.mark.parametrize(
    "density",
    [
        lambda s: N.pdf(1, 0, s),
        lambda a: stats.beta.pdf(0.3, a, 2),
        lambda p: stats.binom.pmf(2, 4, p),
    ],
)
def test_an_invalid_parameter_is_nan_as_in_scipy(density):
    with pytest.raises(DensityError, match="NaN"):
        Sampler(density, (-0.5, 1))
