"""Where the pickles of format version 1 look for these two."""

from ._sampler import restore, restore_given

__all__ = ["restore", "restore_given"]
