"""A distribution with its parameters, as formulas: from a family, or made from other laws."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce
from operator import add
from typing import Any

import numpy as np

from ...._errors import NoProofError
from ..arrays import each, has_traced
from .families import Family, Formula, equals, finite, is_false, keeping_nan, pick, positive
from .proxies import Forms, as_reals

# What the check allows for SciPy's own errors. They protect the law: it must still see a wrong
# formula. SciPy's log is often that of a value that underflows, and its sf often 1 - cdf.
RELATIVE, EACH_COUNT = 1e-9, 1e-13  # the second is for the rounding of k log(k)
LEAST_DENSITY, LEAST_CHANCE = -690.0, math.log(1e-14)  # logs


def _missing(*_: Any) -> Any:
    raise NoProofError("it calls a method of scipy.stats that has no formula here")


@dataclass(frozen=True)
class Law:
    log: Formula
    cdf: Formula = _missing
    sf: Formula = _missing
    ppf: Formula = _missing
    isf: Formula = _missing
    is_discrete: bool = False
    size: Any = 0.0  # of the counts that SciPy's formula cancels
    floor: Any = LEAST_DENSITY


def of_family(
    family: Family, shapes: Sequence[Any], loc: Any = 0, scale: Any = 1, is_discrete: bool = False
) -> Law:
    loc, scale, *shapes = map(as_reals, (loc, scale, *shapes))
    low, high = family.support(*shapes) if callable(family.support) else family.support
    is_valid = family.valid(*shapes) & positive(scale)
    if shapes and not family.allows_infinity:
        is_valid = is_valid & finite(*shapes)
    fault = pick(is_valid, 0.0, np.nan)  # added, so that a sum over data can still collapse

    def at(formula: Formula, x: Any, below: float, above: float, *, is_closed: bool = True) -> Any:
        # The ends are moved, and not x, so that plain data are tested once and for all.
        gap = x - loc
        value = formula(gap / scale, *shapes)
        if has_traced(high) or np.any(high < math.inf):
            end = _scaled(high, scale)
            value = pick(gap > end if is_closed else gap >= end, above, value)
        if has_traced(low) or np.any(low > -math.inf):
            start = _scaled(low, scale)
            value = pick(
                gap <= start if _is_open(formula, low, shapes) else gap < start, below, value
            )
        return value + fault

    def log(x: Any) -> Any:
        value = at(family.log, x, -math.inf, -math.inf) - np.log(scale)
        if is_discrete:
            return keeping_nan(x, pick(np.floor(x - loc) == x - loc, value, -math.inf + fault))
        for end in (low, high) if family.is_open else ():
            value = pick(equals(x - loc - _scaled(end, scale), 0), -math.inf + fault, value)
        return value

    def chance(own: Formula | None, other: Formula | None, below: float) -> Formula:
        formula = own or (lambda *args: 1 - (other or _missing)(*args))

        def call(x: Any) -> Any:
            if family.interpolates:
                x = pick(np.floor(x - loc) == x - loc, x, math.nan)
            x = np.floor(x - loc) + loc if is_discrete else x
            value = at(formula, x, below, 1 - below, is_closed=False)
            for end, limit in (-math.inf, below), (math.inf, 1 - below):  # as for censored data
                if not is_false(is_at_end := equals(x, end)):
                    value = pick(is_at_end, limit + fault, value)
            return value

        return call

    def quantile(formula: Formula | None) -> Formula:
        def call(q: Any) -> Any:
            x = loc + scale * (formula or _missing)(q, *shapes) + fault
            return pick((q < 0) | (q > 1), np.nan, x)

        return call

    size = reduce(add, [abs(shape) for shape in shapes if _is_finite(shape)], 0.0)
    cdf, sf = chance(family.cdf, family.sf, 0), chance(family.sf, family.cdf, 1)
    floor = LEAST_CHANCE - np.log(scale) if family.cancels else LEAST_DENSITY
    return Law(log, cdf, sf, quantile(family.ppf), quantile(family.isf), is_discrete, size, floor)


def _is_open(formula: Formula, end: Any, shapes: Sequence[Any]) -> bool:
    """Whether a formula is NaN at its end, as `-log(x) - 1 / x` is. SciPy's is zero there."""
    if has_traced(end, shapes) or any(map(np.ndim, (end, *shapes))):
        return False
    return bool(np.isnan(formula(np.float64(end), *shapes)))


def _is_finite(shape: Any) -> bool:
    return has_traced(shape) or bool(np.isfinite(shape).all())


def _scaled(end: Any, scale: Any) -> Any:
    return end if not has_traced(end) and not np.any(end) else end * scale


def moved(law: Law, loc: Any, scale: Any) -> Law:
    """`loc + scale * X`"""
    cdf, sf = (law.cdf, law.sf) if scale > 0 else (law.sf, law.cdf)
    ppf, isf = (law.ppf, law.isf) if scale > 0 else (law.isf, law.ppf)
    return Law(
        lambda x: law.log((x - loc) / scale) - math.log(abs(scale)),
        lambda x: cdf((x - loc) / scale),
        lambda x: sf((x - loc) / scale),
        lambda q: loc + scale * ppf(q),
        lambda q: loc + scale * isf(q),
        size=law.size,
    )


def within(law: Law, low: Any, high: Any, log_mass: Any = 0.0) -> Law:
    def log(x: Any) -> Any:
        return pick((x < low) | (x > high), -math.inf, law.log(x) - log_mass)

    return Law(log, size=law.size)


def folded(law: Law) -> Law:
    """`abs(X)`"""
    return within(replace(law, log=lambda x: np.logaddexp(law.log(x), law.log(-x))), 0, math.inf)


def mixed(laws: Sequence[Law], weights: Sequence[float]) -> Law:
    pairs = [(law, weight) for law, weight in zip(laws, weights, strict=True) if weight]
    return Law(
        lambda x: reduce(np.logaddexp, [law.log(x) + math.log(w) for law, w in pairs]),
        lambda x: reduce(add, [w * law.cdf(x) for law, w in pairs]),
        lambda x: reduce(add, [w * law.sf(x) for law, w in pairs]),
        size=reduce(add, [law.size for law in laws]),
    )


def roughly(log: Any, size: Any = 0.0, floor: Any = LEAST_DENSITY) -> Any:
    """A logarithm, marked with the errors that SciPy's may have."""
    return each("roughly", log, RELATIVE + EACH_COUNT * size, floor) if has_traced(log) else log


def methods_of(law: Law) -> Forms:
    """By their names in both of SciPy's interfaces."""

    def log(x: Any) -> Any:
        x = as_reals(x)
        return roughly(law.log(x), law.size + abs(x) if law.is_discrete else law.size, law.floor)

    def chance(formula: Formula) -> Formula:
        def call(x: Any) -> Any:
            value = formula(as_reals(x))
            slack = math.exp(LEAST_CHANCE) + RELATIVE * value
            return each("roughly", value, slack, -math.inf) if has_traced(value) else value

        return call

    def log_chance(formula: Formula) -> Formula:
        return lambda x: roughly(np.log(formula(as_reals(x))), law.size, LEAST_CHANCE)

    name = "pmf" if law.is_discrete else "pdf"
    forms: Forms = {f"log{name}": log, name: lambda x: np.exp(log(x))}
    for names, formula in (["cdf"], law.cdf), (["sf", "ccdf"], law.sf):
        forms |= {name: chance(formula) for name in names}
        forms |= {f"log{name}": log_chance(formula) for name in names}
    forms["ppf"] = forms["icdf"] = lambda q: law.ppf(as_reals(q))
    forms["isf"] = forms["iccdf"] = lambda q: law.isf(as_reals(q))
    return forms
