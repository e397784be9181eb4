import threading

import pytest

from tests.support import wait_until
from tscr_stream.runtime import turns
from tscr_stream.runtime.turns import Queue, Turn


def test_streams_work_one_at_a_time_in_the_order_in_which_they_ask(monkeypatch):
    monkeypatch.setattr(turns, "_CALL_SECONDS", 0.001)
    queue, waiting, worked, threads = Queue(), set(), [], []

    def work(number):
        with Turn(queue, lambda: waiting.add(number)):
            worked.append(number)

    with Turn(queue):
        for number in range(8):
            threads.append(threading.Thread(target=work, args=[number]))
            threads[-1].start()
            wait_until(lambda: len(waiting) == len(threads))
        assert not worked
    for thread in threads:
        thread.join()
    assert worked == list(range(8))


def test_one_that_fails_while_it_waits_or_works_holds_up_no_other(monkeypatch):
    monkeypatch.setattr(turns, "_CALL_SECONDS", 0.001)
    queue = Queue()
    with pytest.raises(ZeroDivisionError), Turn(queue), Turn(queue, lambda: 1 / 0):
        pytest.fail("it worked out of turn")
    with Turn(queue, lambda: pytest.fail("it was kept waiting")):
        assert 0 <= queue.load <= 1
