"""Covers that users lay out by hand."""
