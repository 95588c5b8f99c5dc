"""Covers with a shape, which join into one for a density of many dimensions."""
