"""Boxes for a function that cannot be traced: a survey, then bounds, on a line or in space."""
