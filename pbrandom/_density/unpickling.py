"""Mends the SciPy objects that pickle and deepcopy bring back as another distribution.

Both make an object by calling `__new__` with no arguments, and `stats.Normal.__new__` then gives a
`StandardNormal`. That class ignores the mu and sigma which are restored into it. A true one has no
parameters, so one that has them was a `Normal`, and needs only its class back.

Pickles name `rebuilt`, so it keeps its place and its arguments.
"""

from collections.abc import Callable
from typing import Any

from .._quiet import quiet
from .intake.reachable import reachable


def mend(*held: Any) -> bool:
    """Mend whatever these lead to, and say whether there was any need."""
    mended = False
    for thing, _ in reachable(held).values():
        kind = type(thing)
        is_standard = kind.__name__ == "StandardNormal" and str(kind.__module__).startswith(
            "scipy."
        )
        if is_standard and vars(thing).get("_original_parameters"):
            thing.__class__, mended = kind.__base__, True
            thing.reset_cache()  # which holds methods of the wrong class
    return mended


@quiet
def rebuilt(make: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
    """For the `__reduce__` of an object that holds the user's."""
    mend(arguments)
    return make(*arguments)
