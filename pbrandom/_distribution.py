"""What a Sampler answers as a SciPy distribution does."""

from ._drawing.target import Target


class Distribution(Target):
    """The base of `Sampler`."""
