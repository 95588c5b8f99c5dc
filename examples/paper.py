"""Run the paper's two examples, and print its figures beside ours."""

import numpy as np

import pbrandom

PAPER = [
    ("singular_beta", 10_000, 15_048, 2 / 3),
    ("gaussian_mixture_2d", 500_000, 1_375_334, 0.3644),
]

rng = pbrandom.default_rng(42)
print(f"{'':22}{'draws':>9}{'trials: paper':>16}{'ours':>11}{'adoption: paper':>18}{'ours':>8}")
for name, size, paper_trials, paper_rate in PAPER:
    draws, trials = rng.pattern_block(name, size, return_trials=True)
    print(f"{name:22}{size:9,}{paper_trials:16,}{trials:11,}{paper_rate:18.4f}{size / trials:8.4f}")

found = pbrandom.Sampler(
    lambda x: (1 + np.sin(8 * np.pi * x)) / (np.pi * np.sqrt(x * (1 - x))), (0, 1)
)
draws, trials = rng.pattern_block(found, 10_000, return_trials=True)
print(f"\nThe first again, from its formula alone:\n{found}")
print(f"{trials:,} trials for {len(draws):,} draws")
