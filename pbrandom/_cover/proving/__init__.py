"""Covers for formulas, with bounds from interval arithmetic."""
