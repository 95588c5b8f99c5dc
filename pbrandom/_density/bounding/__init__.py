"""The table of operations, and running a graph on points and on boxes."""
