"""A child that is forked while another thread is at work can use the package."""

import os
import subprocess
import sys
import textwrap

import pytest

pytestmark = pytest.mark.skipif(not hasattr(os, "fork"), reason="there is no fork")

# Each case defines `work`, which calls `pause` where it holds a lock, and `child`.
START = """
import os, signal, sys, threading, time
import pbrandom

paused = threading.Event()

def pause():
    if not paused.is_set():
        paused.set()
        time.sleep(1)

def draw(**options):
    assert pbrandom.Sampler(lambda x: 1 - x * x, (-1, 1), **options).rvs(9).shape == (9,)
"""
END = """
threading.Thread(target=work).start()
assert paused.wait(100)
if not os.fork():
    signal.alarm(100)  # only a deadlock reaches it
    child()
    os._exit(0)
assert os.wait()[1] == 0
"""
CASES = {
    "the first set-up's imports": """
        def trace(frame, event, _):
            if frame.f_globals.get("__name__") == "pbrandom._density.graph":
                pause()

        def work():
            sys.setprofile(trace)
            draw()

        child = draw
    """,
    "a progress bar": """
        import tqdm

        def work():
            with tqdm.tqdm.get_lock():
                pause()

        child = lambda: draw(progress=True)
    """,
    "a lock of ours": """
        from pbrandom._util.forking import ForkSafeLock

        lock = ForkSafeLock()

        def work():
            with lock:
                pause()

        child = work
    """,
}


@pytest.mark.parametrize("case", CASES.values(), ids=CASES)
def test_a_forked_child_does_not_wait_for_its_parents_threads(case):
    subprocess.run([sys.executable, "-c", START + textwrap.dedent(case) + END], check=True)
