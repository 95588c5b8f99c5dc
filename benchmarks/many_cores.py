"""Threads, and a Dask cluster."""

import resource
import sys
import time
from functools import partial

from dask.distributed import Client, LocalCluster
from timing import heading, medians, readable, row

import pbrandom


def peak_bytes() -> int:
    """This process's own; `ru_maxrss` on Linux would include what its parent once held."""
    if sys.platform == "linux":
        with open("/proc/self/status") as status:
            return 1024 * next(int(line.split()[1]) for line in status if line.startswith("VmHWM"))
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def run() -> None:
    heading("Many cores", "time", "result", "target")
    one, two = medians(
        *(partial(pbrandom.parallel.sample, "normal", 10**8, 1, workers=n) for n in (1, 2)),
        rounds=5,
    )
    row("10^8 normals, two threads", readable(two), f"{one / two:.2f}x one thread", "1.6x")
    cluster = LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    )
    with cluster, Client(cluster) as client:
        start = time.perf_counter()
        pbrandom.parallel.dask_array("normal", 10**10, 1).mean().compute()
        duration, peak = time.perf_counter() - start, max(client.run(peak_bytes).values())
    row(
        "the mean of 10^10 normals, two Dask workers",
        readable(duration),
        f"{peak / 1e6:.0f} MB a worker",
        "1 GB",
    )
