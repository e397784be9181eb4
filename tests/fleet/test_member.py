"""When a stream is started again, and what its sinks are told across its starts."""

from dataclasses import fields, replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support import STREAM, tone_piece
from tscr_stream.events import Alarm, Birth, End, Gap, Health, Input, Residual
from tscr_stream.fleet.batch import Batch, Mark, unpack
from tscr_stream.fleet.ledger import Ledger
from tscr_stream.fleet.member import Member
from tscr_stream.fleet.roster import Entry
from tscr_stream.mode import Mode
from tscr_stream.runtime.summaries import summaries
from tscr_stream.settings import Settings


def member(live, **keys):
    return Member(Entry(Settings(source="demo", name="a", **keys), live=live), lambda *_: None, 0.0)


def wait_after(member, seconds, progress=0, **how):
    """Run it for so long from when it is due, fail it, and give the wait, or None if it is over."""
    member.launch(now := member.due)
    member.greet(b"peer", now)
    if progress:
        start = member.ledger.mark.settled
        items = [STREAM, *[Gap(0, start, "restart")] * bool(start), Residual(start, np.zeros(progress))]
        member.ledger.take(items, Mark(start + progress, 1, start + progress), now + seconds)
    member.fail("it broke", now + seconds, **how)
    return None if member.phase == "over" else member.due - now - seconds


def test_a_live_stream_waits_twice_as_long_each_time_up_to_a_minute_until_it_runs_steadily():
    live = member(live=True)
    waits = [wait_after(live, 1, progress=10, mistake=True) for _ in range(2000)]
    assert waits[:8] == [0.5, 1, 2, 4, 8, 16, 32, 60]
    assert set(waits[8:]) == {60}
    assert wait_after(live, 100) == 60  # it only took long to fail
    assert wait_after(live, 61, progress=10) == 0.5


def test_a_batch_that_waited_for_the_hub_does_not_shorten_the_time_away():
    live = member(live=True)
    live.ledger.take([STREAM, Residual(0, np.zeros(1000))], Mark(1000, 2, 2000, age=0.25), 1.25)
    live.ledger.take([Residual(1000, np.zeros(100))], Mark(1100, 2, 2200), 1.5)
    live.fail("it broke", 1.5)
    start = live.greet(b"peer", 3)
    assert (start["position"], start["away"]) == (2200, pytest.approx(1.9))


def test_a_live_stream_is_given_up_once_its_duration_is_over():
    live = member(live=True, duration=3)
    assert [wait_after(live, 0.25) for _ in range(4)] == [0.5, 1, 2, None]
    assert live.state == "failed"


def test_a_file_is_retried_while_it_gets_further_and_never_after_a_mistake():
    assert wait_after(member(live=False), 1, mistake=True) is None
    stuck, moving = member(live=False), member(live=False)
    assert [wait_after(stuck, 1) for _ in range(6)] == [0.5, 1, 2, 4, 8, None]
    assert {wait_after(moving, 1, progress=10) for _ in range(20)} == {0.5}
    assert moving.greet(b"peer", 0)["position"] == 200


@settings(derandomize=True, deadline=None)
@given(st.lists(st.tuples(st.integers(0, 500), st.lists(st.integers(1, 300), max_size=3)), max_size=6))
def test_any_run_of_failures_leaves_an_unbroken_record(starts):
    events = []
    ledger = Ledger(lambda _, event: events.append(event))
    for away, blocks in starts:
        id, at = ledger.next_id, ledger.mark.settled
        opening = [STREAM, *[Gap(0, at + away, "restart")] * bool(at)]
        at += away * bool(at)
        for index, count in enumerate(blocks):
            items = [*opening, Birth(at, id, 50.0)] * (not index)
            items += [tone_piece(id, at, count), Residual(at, np.zeros(count))]
            at += count
            assert ledger.take(items, Mark(at, 1, at), 0.0) is None
        ledger.interrupt()
        ledger.report("restarting")

    position, lost, alive, used = 0, 0, set(), set()
    for event in events:
        match event:
            case Residual():
                assert event.start == position
                position += len(event.samples)
            case Gap():
                assert (event.start, event.reason, alive) == (position, "restart", set())
                position, lost = position + event.count, lost + event.count
            case Birth():
                assert event.id not in used
                used.add(event.id)
                alive.add(event.id)
            case Mode():
                assert event.id in alive and event.start == position
            case End():
                alive.remove(event.id)
            case Health():
                assert (event.start, event.lost, alive) == (position, lost, set())
    assert len(used) == sum(bool(blocks) for _, blocks in starts)


def test_a_source_that_comes_back_changed_is_a_retune_or_is_refused():
    told = []
    ledger = Ledger(lambda stream, event: told.append((stream.center, event)))
    ledger.take([STREAM, Residual(0, np.zeros(10))], Mark(10, 1, 10), 0.0)
    ledger.interrupt()
    assert "another rate" in ledger.take([replace(STREAM, rate=500.0)], Mark(), 1.0)
    ledger.take([replace(STREAM, center=5e6), Gap(0, 30, "restart"), Birth(30, 0, 1.0)], Mark(30, 1, 30), 2.0)
    assert told[1:] == [(0, Gap(10, 20, "restart")), (0, Gap(30, 0, "retune")), (5e6, Birth(30, 0, 1.0))]


@pytest.mark.parametrize("dtype", ["f4", "f8", "c8", "c16"])
def test_a_batch_keeps_every_bit(dtype):
    samples = np.random.default_rng(0).normal(size=7).astype(dtype)
    sent = [
        STREAM,
        Input(2**50, samples[::2]),
        replace(tone_piece(count=33), family=4, order=2.5),
        *summaries(STREAM, [tone_piece()]),
        Residual(0, samples[:0]),
        Alarm(start=1, name='"=é\n', raised=True, text="x", value=0.1 + 0.2),
        Health(start=0, state="running", modes=1, lost=0, backlog=0.0, load=0.5, alarms=("a",)),
    ]
    batch = Batch()
    for event in sent:
        batch.add(event)
    for before, after in zip(sent, unpack(batch.items, batch.data), strict=True):
        for name in (field.name for field in fields(before)):
            old, new = getattr(before, name), getattr(after, name)
            if isinstance(old, np.ndarray):
                old, new = (old.dtype, old.tobytes()), (new.dtype, new.tobytes())
            assert old == new
