"""From a function to a graph, and the check of one against the other."""
