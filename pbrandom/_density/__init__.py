"""From anything that a user passes to one form: a log density that takes rows of points."""
