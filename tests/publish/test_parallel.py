"""Jobs share a process with each other, and with the code that takes their results."""

import ast
import gc
import time
import weakref
from functools import partial

import pytest

from bagnb.publish.running.parallel import run_all

SOURCE = "x = [1, 2, 3]\n" * 500


def count_statements(depth):
    """Python 3.11 mixes up two parses that overlap, if they begin at different depths of the stack."""
    return count_statements(depth - 1) if depth else len(ast.parse(SOURCE).body)


def test_jobs_and_their_caller_may_all_parse_code():
    counts = []

    def finish(results):
        counts.extend(results)
        count_statements(0)

    gc.callbacks.append(lambda *_: time.sleep(1e-4))  # as a finalizer may, this lets another thread run
    try:
        run_all([partial(count_statements, depth) for depth in range(20)], 2, finish)
    finally:
        gc.callbacks.pop()
    assert counts == [500] * 20


class Cycle:
    def __init__(self):
        self.itself = self


def test_garbage_does_not_pile_up_over_many_jobs():
    made = weakref.WeakSet()

    def litter():
        made.add(Cycle())
        time.sleep(0.01)

    still_there = []
    run_all([litter] * 30, 1, lambda _: still_there.append(len(made)))
    assert still_there[-1] < 30


def test_garbage_is_collected_as_usual_after_a_failure():
    older = Cycle()
    reference = weakref.ref(older)
    with pytest.raises(ZeroDivisionError):
        run_all([lambda: 1 / 0], 1, list)
    del older
    gc.collect()
    assert gc.isenabled() and reference() is None
