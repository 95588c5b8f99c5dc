"""Takes a formula apart into sums, products and Gaussian axes, before any block is laid."""
