"""From a graph to one of the same real value, which is easier to bound."""
