"""The work on long tapes is bounded by a count, and is stopped before it is done."""

import numpy as np
import pytest

from pbrandom._allowance import EACH_LONG_SLOT, LONG_TAPE, allowance, spend
from pbrandom._density.bounding.tape import Tape
from pbrandom._errors import SpentError


def chain(length, made):
    def rule(_, point):
        [x] = point
        for i in range(length):
            x = x + 1
            made.append(i)
        return [x]

    return Tape(rule, 1, 1)


def test_a_long_tape_is_stopped_while_it_is_recorded_and_so_is_all_later_work():
    made = []
    with allowance(EACH_LONG_SLOT * 2 * LONG_TAPE, for_long_tapes=True):
        with pytest.raises(SpentError, match="certify=True"):
            chain(100 * LONG_TAPE, made)
        with pytest.raises(SpentError):
            spend(1)
    assert 2 * LONG_TAPE < len(made) <= 3 * LONG_TAPE


def test_only_a_long_tape_counts_when_it_runs():
    short, long = chain(100, []), chain(LONG_TAPE + 1, [])
    with allowance(10 * LONG_TAPE, for_long_tapes=True):
        assert (short(np.zeros((LONG_TAPE, 1))) == 100).all()
        assert (long(np.zeros((9, 1))) == LONG_TAPE + 1).all()
        with pytest.raises(SpentError):
            long(np.zeros((2, 1)))
