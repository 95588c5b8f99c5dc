"""The paper's blocks, drawn beside found ones: python examples/figures.py DIRECTORY."""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import own_blocks

import pbrandom
from pbrandom.blocks import ziggurat

bell, half_line = own_blocks.bell, (0, None)
layouts = [
    (pbrandom.Sampler(bell, half_line, blocks=ziggurat(bell, 8)), bell, half_line, 40),
    (own_blocks.singular_beta, own_blocks.singular, (0, 1), 200),
    (own_blocks.mixture, own_blocks.bumps, own_blocks.square, 1500),
]
figure, axes = plt.subplots(2, 3, figsize=(13, 7), layout="constrained")
for (above, below), (by_hand, density, domain, few) in zip(axes.T, layouts, strict=True):
    by_hand.plot(above)
    pbrandom.Sampler(density, domain, max_blocks=few).plot(below)  # few enough to be seen
    above.set_title(f"The paper's: {above.get_title()}", fontsize=11)
    below.set_title(f"Found: {below.get_title()}", fontsize=11)

path = Path(sys.argv[1] if sys.argv[1:] else "figures", "blocks.png")
path.parent.mkdir(exist_ok=True)
figure.savefig(path, dpi=90)
print(f"\nThe paper's figures, redrawn: {path}")
