"""The cache of envelopes holds few results, few bytes, and none that hangs on a budget."""

from pbrandom._allowance import allowance, spend_on_long_tape
from pbrandom._util.recent import MOST_BYTES, MOST_RESULTS, RecentResults


def counted(calls):
    return RecentResults(lambda size: (calls.append(size), size)[1], lambda size: size)


def test_the_least_recently_used_goes_first():
    cache = counted(calls := [])
    for size in [*range(MOST_RESULTS), 0, 99, 0, 1]:
        assert cache(size) == size
    assert calls == [*range(MOST_RESULTS), 99, 1]


def test_the_bytes_are_bounded():
    cache, half = counted(calls := []), MOST_BYTES // 2
    for size in [half, MOST_BYTES + 1, MOST_BYTES + 1, half, half + 1, half]:
        cache(size)
    assert calls == [half, MOST_BYTES + 1, MOST_BYTES + 1, half + 1, half]


def test_work_on_long_tapes_is_never_skipped():
    calls = []
    cache = RecentResults(lambda steps: calls.append(spend_on_long_tape(steps)), lambda _: 0)
    for steps in 0, 0, 1, 1:
        cache(steps)
    assert len(calls) == 3
    with allowance(9, for_long_tapes=True):
        spend_on_long_tape(8)
        cache(0)
    assert len(calls) == 4
