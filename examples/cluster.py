"""Reduce more draws than fit in memory on a Dask cluster: python examples/cluster.py [SIZE]."""

import sys

import numpy as np
from dask.distributed import Client, LocalCluster, progress

import pbrandom

if __name__ == "__main__":
    size = int(float(sys.argv[1])) if sys.argv[1:] else 10**9
    double_well = pbrandom.Sampler(lambda x: np.exp(3 * x**2 - x**4))
    cluster = LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    )
    with cluster, Client(cluster) as client:
        x = pbrandom.parallel.dask_array(double_well, size, seed=42)
        moment = client.compute((x**2).mean())
        progress(moment)
        print(f"\nE[x^2] = {moment.result():.5f}, from {size:,} draws")
