"""Stand-ins for the objects of scipy.stats.

An object gets a formula only if it is exactly of SciPy's own class, since a subclass may mean
anything. The formula is then checked against the object, as every graph is against its function.
"""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy import stats

from ...intake.overrides import is_altered
from ..indexing import look_up
from . import laws, multivariate
from .continuous import CONTINUOUS
from .discrete import DISCRETE
from .families import Family, equals, keeping_nan, pick
from .laws import Law, methods_of, of_family
from .proxies import Forms, Maker, Proxy

_METHODS = [*methods_of(Law(np.log)), "pmf", "logpmf"]
# The newer classes: each one's family, and that family's arguments.
_CLASSES: dict[str, Any] = {
    "Normal": lambda mu=0, sigma=1: of_family(CONTINUOUS["norm"], (), mu, sigma),
    "StandardNormal": lambda: of_family(CONTINUOUS["norm"], ()),
    "Logistic": lambda: of_family(CONTINUOUS["logistic"], ()),
    "Uniform": lambda a, b: of_family(CONTINUOUS["uniform"], (), a, b - a),
    "Binomial": lambda n, p: of_family(_as_newer(DISCRETE["binom"]), (n, p), is_discrete=True),
}


def _as_newer(family: Family) -> Family:
    """Return a discrete family as the newer classes have it: they do not round x down."""
    return replace(family, interpolates=True)


def stand_in_for(value: Any) -> Any:
    if isinstance(value, type):
        return _for_class(value)
    if not type(value).__module__.startswith("scipy.stats") or type(value) is Proxy:
        return None
    if is_altered(value):
        return None
    forms = multivariate.forms_of(value, _with) or _forms_of(value)
    return Proxy(value, forms, stand_in_for) if forms else None


def _with(forms: Forms) -> Proxy:
    """A distribution that SciPy never made, since its parameters are traced."""
    return Proxy(None, forms, stand_in_for)


def _for_class(kind: type) -> Any:
    name = kind.__name__
    if name in _CLASSES and getattr(stats, name, None) is kind:
        form = {"__call__": lambda **given: _with(methods_of(_CLASSES[name](**given)))}
        return Maker(kind, form, stand_in_for)
    if _wrapped_by(kind) is not None:
        form = {"__call__": lambda **given: _with(methods_of(_of_wrapper(kind, given)))}
        return Maker(kind, form, stand_in_for)
    is_known = kind in (stats.gaussian_kde, stats.rv_histogram, getattr(stats, "Mixture", None))
    return Maker(kind, {}, stand_in_for) if is_known else None


def _forms_of(value: Any) -> Forms | None:
    if _family_of(value):

        def call(name: str, /, *args: Any, **options: Any) -> Any:
            x, *shapes = args or [options.pop(next(key for key in "xkq" if key in options))]
            return methods_of(_of_old(value, shapes, options))[name](x)

        forms: Forms = {name: partial(call, name) for name in _METHODS if hasattr(value, name)}
        forms["__call__"] = forms["freeze"] = lambda *args, **options: _with(
            methods_of(_of_old(value, args, options))
        )
        return forms
    law = _law_of(value)
    return methods_of(law) if law else None


def _family_of(dist: Any) -> Family | None:
    """For the older interface."""
    if not isinstance(dist, stats.rv_continuous | stats.rv_discrete):
        return None
    own: Any = dist
    if is_altered(dist) or not np.isnan(own.badvalue):
        return None
    if type(dist) is stats.rv_histogram:
        return _histogram(own._hbins, own._hpdf, own._hcdf)
    if type(dist).__name__ == "rv_sample" and type(dist).__module__.startswith("scipy.stats"):
        return _listed(np.asarray(own.xk, float), own.pk)
    name = str(dist.name)
    named: Any = getattr(stats, name, None)
    if type(dist) is not type(named) or (dist.a, dist.b) != (named.a, named.b):
        return None
    family = CONTINUOUS.get(name) or DISCRETE.get(name)
    is_open = type(own)._support_mask is type(own)._open_support_mask
    return family and replace(family, is_open=is_open)


def _histogram(edges: Any, heights: Any, chances: Any) -> Family:
    def log(x: Any) -> Any:
        return keeping_nan(x, look_up(np.log(heights), [np.searchsorted(edges, x, side="right")]))

    return Family(log, (edges[0], edges[-1]), lambda x: np.interp(x, edges, chances))


def _listed(values: Any, chances: Any) -> Family:
    def log(k: Any) -> Any:
        # Between two values both counts are alike, so this is decided on any stretch.
        before, upto = (np.searchsorted(values, k, side=side) for side in ("left", "right"))
        return pick(before < upto, look_up(np.log(np.r_[chances, 0]), [before]), -np.inf)

    def cdf(k: Any) -> Any:
        upto = np.searchsorted(values, k, side="right")
        return keeping_nan(k, look_up(np.r_[0, np.cumsum(chances)], [upto]))

    return Family(log, (values[0], values[-1]), cdf)


def _of_old(dist: Any, args: Any, options: Any, *, is_newer: bool = False) -> Law:
    family, is_discrete = _family_of(dist), isinstance(dist, stats.rv_discrete)
    assert family
    family = _as_newer(family) if is_newer and is_discrete else family
    shapes, loc, scale = dist._parse_args(*args, **options)
    return of_family(family, shapes, loc, scale, is_discrete)


def _wrapped_by(kind: type) -> Any:
    """The older distribution that `make_distribution` made this class from."""
    formula = vars(kind).get("_pdf_formula") or vars(kind).get("_pmf_formula")
    dist = getattr(formula, "__self__", None)
    return dist if kind.__name__ == "CustomDistribution" and _family_of(dist) else None


def _of_wrapper(kind: type, parameters: Any) -> Law:
    return _of_old(_wrapped_by(kind), (), parameters, is_newer=True)


def _law_of(value: Any) -> Law | None:
    """For an object that holds its parameters."""
    kind, name = type(value), type(value).__name__
    if not kind.__module__.startswith("scipy.stats"):
        return None
    if name.startswith("rv_") and name.endswith("_frozen"):
        return _of_old(value.dist, value.args, value.kwds) if _family_of(value.dist) else None
    if name == "Mixture":
        parts = [law for part in value.components if (law := _law_of(part))]
        return laws.mixed(parts, value.weights) if len(parts) == len(value.weights) else None
    if name in _CLASSES:
        return _CLASSES[name](**value._original_parameters)  # type: ignore[no-any-return]
    if _wrapped_by(kind) is not None:
        return _of_wrapper(kind, value._original_parameters)
    inner = (
        _law_of(value._dist) if name.endswith("Distribution") and hasattr(value, "_dist") else None
    )
    return inner and _transformed(value, inner)


def _transformed(value: Any, law: Law) -> Law | None:
    given, (low, high) = value._parameters, value.support()
    if any(np.ndim(parameter) for parameter in given.values()):
        return None
    match type(value).__name__:
        case "ShiftedScaledDistribution":
            return laws.moved(law, given["loc"], given["scale"])
        case "TruncatedDistribution":
            cut = laws.within(law, low, high, given["logmass"])
            return replace(cut, log=lambda x: pick(equals(x, high), -np.inf, cut.log(x)))
        case "FoldedDistribution":
            return laws.folded(law)
        case "MonotonicTransformedDistribution":
            changed = replace(law, log=lambda x: law.log(value._h(x)) + value._logdh(x))
            return laws.within(changed, low, high)
    return None
