"""What the shells cannot see: faint poles, terms that take over, and growth on other axes."""

import numpy as np
import pytest
from cases import HALF, INF, UNIT, Known, each_case
from numpy import cos, exp, log, pi, sin
from scipy.special import gamma

from pbrandom import DensityError, Sampler


def sphere(x):
    return (3 * (sin(x) - x * cos(x)) / x**3) ** 2


PROVED = {
    "noise alone": Known(sphere, HALF, 0.6 * pi),
    "faint ridge across a ray": Known(
        lambda x, y: (
            (exp(-((log(x) - 90) ** 2) - 1e4 * log(x / y) ** 2) + exp(-(log(x) ** 2) - log(y) ** 2))
            / (x * y)
        ),
        [HALF] * 2,
        1.01 * pi,
    ),
    "slow pole": Known(lambda x: x**-0.99 + 1, UNIT, 101),
    "slow face": Known(lambda x, y: x**-0.995 * 2 * y, [UNIT] * 2, 200, lambda x, y: y < 0.5, 0.25),
    "poles on a simplex": Known(
        lambda x, y, z: (x * y * z) ** -0.5 if x + y + z < 1 else 0,
        [UNIT] * 3,
        4 * pi / 3,
        lambda x, y, z: x + y + z < 0.5,
        0.5**1.5,
    ),
}


@each_case(PROVED)
def test_is_proved(case):
    case.check(Sampler(case.density, case.domain, certify=True))


SHOWN, CHANGES = "is not integrable", "form changes"
NOT_PROVED = {
    "faint pole": (lambda x: exp(-((x - 20) ** 2)) / x, HALF, SHOWN),
    "fainter pole": (lambda x: exp(-x) / abs(x - 1000), HALF, SHOWN),
    "faint inner pole": (lambda x: exp(-x * x) / (x - 30) ** 2, None, SHOWN),
    "faint face": (lambda x, y: exp(-((x - 40) ** 2) - y) / x, [HALF] * 2, SHOWN),
    "faint floor": (lambda x: exp(np.maximum(-x * x, -1e10)), None, SHOWN),
    "steeper term": (lambda x: x**-0.99 + 1e-6 / x, UNIT, CHANGES),
    "heavier term": (lambda x: x**-1.01 + 1e-9 / x, (1, INF), CHANGES),
    "spike in noise": (lambda x: sphere(x) * (1 + 1e10 * exp(-((x / 1e-10) ** 2))), HALF, CHANGES),
    "step in noise": (lambda x: sphere(x) * np.where(x < 1e-12, 1e12, 1), HALF, CHANGES),
    "pole in noise": (lambda x: (x - sin(x)) / x**3 * (1 + 1e-20 / x**2), UNIT, CHANGES),
    "spike in noise in 2-D": (
        lambda x, y: (x - sin(x)) / x**3 * exp(-y) + 1e12 * exp(-((x / 1e-12) ** 2) - (y - 3) ** 2),
        [UNIT, HALF],
        "cannot be proved",
    ),
    "exponent on another axis": (
        lambda x, y: x ** (y - 1) * exp(-x) / gamma(y),
        [HALF, (0.001, 0.002)],
        "only estimated",
    ),
    "drifting shell": (
        lambda x, y: x**-0.999 * exp(-((y - log(x) / 100) ** 2)),
        [UNIT, (-INF, INF)],
        "only estimated",
    ),
    "negative within an edge": (
        lambda x, y, z, w: (
            np.where(x + y + z + w < 1, 1 - x - y - z - w, 0)
            * (
                1
                - 1.1
                * exp(-1e3 * ((x - 0.3) ** 2 + (y - 0.1) ** 2 + (z - 0.2) ** 2 + (w - 0.1) ** 2))
            )
        ),
        [UNIT] * 4,
        "negative",
    ),
    # These are integrable.
    "two vague priors": (
        lambda x, y: (x * y) ** -0.999 * exp(-np.hypot(x, y)),
        [HALF] * 2,
        "cannot",
    ),
    "very slow pole": (lambda x: x ** (1e-8 - 1) * exp(-x), HALF, "cannot tell"),
    "very slow tail": (lambda x: x ** (-1 - 1e-7), (1, INF), "cannot tell"),
}


@pytest.mark.parametrize(("density", "domain", "message"), NOT_PROVED.values(), ids=NOT_PROVED)
def test_is_not_proved(density, domain, message):
    with pytest.raises(DensityError, match=message):
        Sampler(density, domain, certify=True)
