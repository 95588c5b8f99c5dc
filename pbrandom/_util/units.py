"""Quantities with units, as astropy, pint and unyt have them.

Points and draws are plain numbers. `np.asarray` drops a unit without a word, which would read
1 kpc and 2,000 pc as 1 and 2,000, so what a user passes comes through here first.
"""

from typing import Any

import numpy as np

_PLAIN = {float, int, bool, np.float64, np.int64, np.ndarray, type(None)}
_MOST_AXES = 64  # NumPy refuses a list that nests deeper, or that holds itself


class UnitsError(TypeError):
    """A quantity was given where only a plain number has a meaning."""


def without_units(value: Any, name: str, depth: int = _MOST_AXES) -> Any:
    """Return the value with each dimensionless quantity as a number, so that 5% is 0.05.

    Any other quantity raises a TypeError, as it does in `float`.
    """
    if type(value) in _PLAIN:
        return value
    if isinstance(value, list | tuple):
        if _PLAIN.issuperset(map(type, value)):
            return value
        if not depth:
            raise ValueError(f"{name} has more than {_MOST_AXES} axes")
        return [without_units(item, name, depth - 1) for item in value]
    if (unit := _unit_of(value)) is None:
        return value
    try:
        return (value.m_as if hasattr(value, "m_as") else value.to_value)("")
    except Exception:  # each library has an error of its own, or lacks the method
        raise UnitsError(
            f"{name} has units ({unit}), but points and draws are plain numbers. Convert it to the "
            "unit that you mean, as with astropy's q.to_value(unit) or pint's q.m_as(unit)"
        ) from None


def _unit_of(value: Any) -> Any:
    """Return None unless the value computes with its unit.

    A table's column carries its unit only as a label, and pandas answers for any name in an index.
    """
    if hasattr(type(value), "quantity") or hasattr(type(value), "to_numpy"):
        return None
    return getattr(value, "unit", getattr(value, "units", None))
