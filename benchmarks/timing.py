"""Time two calls in turn, so that both see the same machine, and print a row of the table."""

import statistics
import time
from collections.abc import Callable

Call = Callable[[], object]
MILLION = 10**6


def seconds(call: Call, repeats: int = 1) -> float:
    start = time.perf_counter()
    for _ in range(repeats):
        call()
    return (time.perf_counter() - start) / repeats


def medians(*calls: Call, repeats: int = 1, rounds: int = 15) -> list[float]:
    times = [[seconds(call, repeats) for call in calls] for _ in range(rounds + 1)]
    return [statistics.median(column) for column in zip(*times[1:], strict=True)]


def readable(duration: float) -> str:
    unit, name = next(
        (u, n) for u, n in [(1, "s"), (1e-3, "ms"), (1e-6, "us"), (0, "ns")] if duration >= u
    )
    return f"{duration / (unit or 1e-9):.3g} {name}"


def heading(title: str, *columns: str) -> None:
    columns = columns or ("ours", "peer", "peer's time", "ratio", "target")
    print(f"\n| {' | '.join((title, *columns))} |\n|{'---|' * (len(columns) + 1)}")


def row(*cells: object) -> None:
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def judged(text: str, is_met: bool) -> str:
    return text if is_met else f"{text} MISSED"


def race(
    work: str,
    ours: Call,
    peers: dict[str, Call],
    target: float,
    *,
    per: int = MILLION,
    repeats: int = 1,
) -> None:
    """A row for `ours` beside the fastest of `peers`, in time for each of `per` values."""
    if not peers:
        return row(work, "", "not installed", "", "", "")
    mine, *others = medians(ours, *peers.values(), repeats=repeats)
    theirs, peer = min(zip(others, peers, strict=True))
    verdict = judged(f"{target:.2g}x", theirs / mine >= target)
    row(work, readable(mine / per), peer, readable(theirs / per), f"{theirs / mine:.2f}x", verdict)
