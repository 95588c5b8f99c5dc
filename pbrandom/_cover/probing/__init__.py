"""Covers for a function that cannot be traced: a survey, and then boxes or a fitted shape."""
