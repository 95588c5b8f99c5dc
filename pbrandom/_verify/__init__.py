"""The verifier: it checks what the search has built, and is the only code that can certify it.

An *envelope* lies over the density, and a *squeeze* under it. The *search* chooses boxes and bounds
for them by heuristics, any of which may be wrong. With each envelope it hands over a *certificate*,
which accounts for the rest of the domain. The boxes of both are the *leaves*. The verifier checks
that the leaves tile the domain, bounds each again, sums what the envelope omits, and holds the
weights of the table against the boxes.

It imports the interval rules, the rewrites and the classes that draw, and nothing of the search.

- `certificates`: what the search hands over.
- `tiling`: whether boxes tile a box.
- `flat`, `merged`, `table` and `sloped`: the checks of each kind of box.
- `verdicts`: the entry points, which also check products and mixtures by their parts.
"""
