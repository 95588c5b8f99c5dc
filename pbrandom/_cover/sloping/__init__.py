"""Boxes with sloped tops, in coordinates that fit the density."""
