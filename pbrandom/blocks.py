"""Blocks to lay out by hand, for ``Sampler(density, domain, blocks=[...])``."""

from ._shapes import Ball, Block, Box, Curve, Region
from ._ziggurat import ziggurat

__all__ = ["Ball", "Block", "Box", "Curve", "Region", "ziggurat"]
