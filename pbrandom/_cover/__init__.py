"""From a density to blocks that cover it, and from blocks to draws."""
