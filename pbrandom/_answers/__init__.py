"""A cover's normalised density, distribution function and quantiles. Numerical, not proved."""
