"""From a density to blocks that cover it."""
