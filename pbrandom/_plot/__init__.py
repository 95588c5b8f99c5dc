"""Pictures of a Sampler: its blocks and draws in 1-D and 2-D, and a corner plot above."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from .._drawing.target import Cover, Names
from .._envelopes.cover import ShapedCover
from .corner import corner, inches_for
from .line import line
from .plane import plane
from .views import view_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# These tune speed.
TRIALS = 2e6  # that a picture may take
FEWEST_DRAWS, MOST_DRAWS = 2000, 100_000
MOST_NUMBERS = 2e6  # in all the draws


def plot(cover: Cover, rvs: Callable[..., Any], names: Names, ax: Any) -> "Axes":
    try:
        import matplotlib.pyplot as plt
    except ImportError:
        raise ImportError(
            "plot needs matplotlib, from the extra: pip install 'pbrandom[plot]'"
        ) from None
    ndim = len(cover.domain)
    if ax is None:
        ax = plt.subplots(figsize=inches_for(ndim) if ndim > 2 else None)[1]
    count = min(TRIALS * cover.adoption_rate, MOST_NUMBERS / ndim)
    count = int(np.clip(count, FEWEST_DRAWS, MOST_DRAWS))
    draws = rvs(count, random_state=0).reshape(count, -1)
    labels = names or (("x",) if ndim == 1 else tuple(f"x[{i}]" for i in range(ndim)))
    views = [
        view_of(*axis) for axis in zip(draws.T, cover.domain, cover.whole, labels, strict=True)
    ]
    if ndim > 2:
        corner(ax, draws, views)
    else:
        (line if ndim == 1 else plane)(ax, cover, draws, views)
    blocks = "a shaped cover" if isinstance(cover, ShapedCover) else f"{len(cover.blocks):,} blocks"
    ax.set_title(f"{blocks}, adoption rate {cover.adoption_rate:.3g}")
    return ax  # type: ignore[no-any-return]
