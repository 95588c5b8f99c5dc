"""A unit is never dropped in silence."""

import astropy.units as u
import numpy as np
import pandas as pd
import pint
import pytest
from astropy.table import Column

import pbrandom
from pbrandom import DensityError, Sampler
from pbrandom.blocks import Ball

REGISTRY = pint.UnitRegistry()
METRES = pytest.mark.parametrize("metre", [u.m, REGISTRY.m], ids=["astropy", "pint"])
PERCENTS = pytest.mark.parametrize(
    "percent", [u.percent, REGISTRY.percent], ids=["astropy", "pint"]
)
PARAMETERS = {"uniform": 2, "normal": 2, "lognormal": 2, "gamma": 2, "beta": 2, "f": 2}
PARAMETERS |= dict.fromkeys(["exponential", "rayleigh", "standard_gamma", "chisquare"], 1)
PARAMETERS |= {"standard_t": 1}


def spellings(unit):
    row = np.array([2.0, 3.0]) * unit
    return 2 * unit, row, [2 * unit, 3 * unit], [row, row], ([1.0, 2.0], row)


@METRES
@pytest.mark.parametrize("bits", [np.random.PCG64, np.random.MT19937])
@pytest.mark.parametrize(("method", "count"), PARAMETERS.items())
def test_a_parameter_with_units_is_refused_before_any_draw(method, count, bits, metre):
    rng = pbrandom.Generator(bits(1))
    for place in range(count):
        for value in spellings(metre):
            with pytest.raises(TypeError, match="has units"):
                getattr(rng, method)(*[value if i == place else 2.5 for i in range(count)])
    assert rng.random() == np.random.Generator(bits(1)).random()


@METRES
def test_other_arguments_with_units_are_refused(metre):
    sampler, row = Sampler(np.sin, (0, 3)), np.array([1.0, 2.0]) * metre
    for call in (
        lambda: pbrandom.default_rng(1).dirichlet(row),
        lambda: sampler.pdf(row),
        lambda: sampler.cdf(row[0]),
        lambda: sampler.density(row),
        lambda: Sampler(np.sin, (0, 3), points=row),
        lambda: Sampler.from_histogram([1], row),
        lambda: Sampler.from_grid(np.ones((2, 2)), [[0, 1], row]),
        lambda: Ball(row, 1, (0, 1)),
    ):
        with pytest.raises(TypeError, match="has units"):
            call()


@METRES
def test_a_domain_with_units_is_refused(metre):
    row = np.array([1.0, 2.0]) * metre
    for domain in row, (0, row[0]), [row], zip(0 * row, row, strict=True):
        with pytest.raises(DensityError, match="has units"):
            Sampler(np.exp, domain)
    with pytest.raises(DensityError, match="has units"):
        pbrandom.Family(lambda x, a: x**a, row)


@PERCENTS
def test_a_dimensionless_quantity_is_converted(percent):
    for given, plain in zip(spellings(percent), spellings(0.01), strict=True):
        ours, expected = (pbrandom.default_rng(1).exponential(x) for x in (given, plain))
        np.testing.assert_allclose(ours, expected)
    assert Sampler(np.exp, np.array([0, 50]) * percent).domain == (0, 0.5)


@pytest.mark.parametrize(
    "row", [Column([1.0, 2.0], unit="m"), pd.Series([1.0, 2.0], ["unit", "b"])]
)
def test_a_label_is_not_a_quantity(row):
    ours, expected = (pbrandom.default_rng(1).normal(x) for x in (row, [1.0, 2.0]))
    np.testing.assert_array_equal(ours, expected)


def test_a_list_that_holds_itself_is_refused():
    (endless := []).extend([endless, endless])
    with pytest.raises(ValueError, match="axes"):
        pbrandom.default_rng(1).normal(endless)


@METRES
def test_bounds_and_a_familys_parameters_with_units_are_refused(metre):
    rng, sampler = pbrandom.default_rng(1), Sampler(np.sin, (0, 3))
    family = pbrandom.Family(lambda x, a: np.exp(-a * x), (0, None))
    for value in spellings(metre):
        for call in (
            lambda x: rng.pattern_block(sampler, high=x),
            lambda x: rng.pattern_block("normal", low=x),
            lambda x: rng.pattern_block(family, given=(x,)),
            family.rvs,
            family,
        ):
            with pytest.raises(TypeError, match="has units"):
                call(value)
