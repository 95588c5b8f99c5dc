"""Print the speed tables: python benchmarks/run.py [GROUP ...]."""

import importlib
import sys

import pbrandom

GROUPS = ["built_ins", "families", "small_calls", "densities", "verifier", "data", "tables"]
GROUPS += [
    "each_draw",
    "many_cores",
    "posteriors",
]  # that last, since JAX starts threads of its own

if __name__ == "__main__":
    pbrandom.show_config()
    for group in sys.argv[1:] or GROUPS:
        importlib.import_module(group).run()
