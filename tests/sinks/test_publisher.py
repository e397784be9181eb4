from dataclasses import replace

import numpy as np
import pytest
import zmq

from tests.support import PATIENCE, STREAM, free_endpoint, tone_piece, wait_until
from tscr_stream import subscribe, subscriber, wire
from tscr_stream.endpoints import ANY_LOCAL_PORT, bind
from tscr_stream.events import Gap, Health, Input
from tscr_stream.sinks import publisher as publishing
from tscr_stream.sinks.publisher import Publisher
from tscr_stream.sinks.spectrogram import Spectrogram
from tscr_stream.subscriber import MODE_KINDS, Subscription


def heard(publisher, stream=STREAM):
    topics = [wire.DONE, *(wire.topic(kind, stream.name) for kind in MODE_KINDS)]
    wait_until(lambda: all(map(publisher.wanted, topics)))
    return publisher


def test_a_subscriber_that_starts_first_gets_its_stream_and_ends_with_the_run():
    endpoint = free_endpoint()
    pieces = subscribe(endpoint, stream="a", timeout=PATIENCE)
    publisher = heard(Publisher(endpoint), replace(STREAM, name="a"))
    for id, name in enumerate(["a", "a/b", "ab", "a"]):
        publisher.write(replace(STREAM, name=name), tone_piece(id))
    publisher.close()
    assert [piece.id for piece in pieces] == [0, 3]


def test_a_subscriber_is_told_of_gaps_and_of_a_failure(caplog):
    publisher = Publisher(ANY_LOCAL_PORT)
    pieces = subscribe(publisher.endpoint, timeout=PATIENCE)
    heard(publisher).write(STREAM, Gap(1500, 2000, "overrun"))
    publisher.write(STREAM, Health(start=0, state="failed", modes=0, lost=0, backlog=0, load=0))
    publisher.close()
    assert list(pieces) == []
    assert "test: lost 2,000 samples at 1.5 s: processing fell behind" in caplog.text
    assert "test ended with an error" in caplog.text


@pytest.fixture
def flooded(monkeypatch):
    """A publisher that has sent 500 large pieces, and a subscription that has read none."""
    monkeypatch.setattr(publishing, "QUEUED_MESSAGES", 10)
    monkeypatch.setattr(subscriber, "_QUEUED_MESSAGES", 10)
    publisher = Publisher(ANY_LOCAL_PORT)
    subscription = Subscription(publisher.endpoint, MODE_KINDS)
    heard(publisher)
    piece = replace(tone_piece(count=20_000), trust=tone_piece().trust)
    for _ in range(500):
        publisher.write(STREAM, piece)
    return publisher, subscription


@pytest.mark.parametrize("more", [0, 1])
def test_a_subscriber_that_falls_behind_learns_how_much_it_missed(flooded, caplog, more):
    publisher, subscription = flooded
    received = sum(1 for _ in iter(lambda: subscription.receive(1), None))
    for _ in range(more):
        publisher.write(STREAM, tone_piece())
    publisher.close()
    received += len(list(subscription.modes(PATIENCE)))
    assert 0 < subscription.missed == 500 + more - received
    assert "read faster" in caplog.text


def test_a_subscriber_that_never_reads_holds_nothing_up_and_learns_that_it_missed_the_end(flooded):
    publisher, subscription = flooded
    publisher.close()
    with pytest.raises(ConnectionError, match="read too slowly"):
        list(subscription.modes(PATIENCE))


def test_another_run_is_not_passed_off_as_the_same_one(sockets):
    publisher = sockets(zmq.XPUB)
    pieces = subscribe(bind(publisher, ANY_LOCAL_PORT), timeout=PATIENCE)
    wait_until(lambda: publisher.recv() == b"\x01mode/")
    for run in "ab":
        publisher.send_multipart(wire.encode(STREAM, tone_piece(), run=run, seq=0))
    assert next(pieces).id == 0
    with pytest.raises(ConnectionError, match="never came"):
        next(pieces)


def test_the_timeout_names_the_endpoint():
    publisher = Publisher(ANY_LOCAL_PORT)
    with pytest.raises(TimeoutError, match=f"nothing came from {publisher.endpoint}"):
        next(subscribe(publisher.endpoint, timeout=0.05))
    publisher.close()


def test_a_subscriber_that_leaves_as_the_run_ends_does_not_hang_it(monkeypatch):
    monkeypatch.setattr(publishing, "_LINGER_MS", 10)
    for _ in range(300):
        publisher = Publisher(ANY_LOCAL_PORT)
        subscription = Subscription(publisher.endpoint, MODE_KINDS)
        assert subscription.receive(0.001) is None
        subscription.close()
        publisher.close()
    Publisher(publisher.endpoint).close()  # the port is free again


def test_the_picture_is_computed_only_while_someone_wants_it(monkeypatch):
    blocks = []
    monkeypatch.setattr(Spectrogram, "push", lambda _, block: blocks.append(block.start))
    publisher = Publisher(ANY_LOCAL_PORT)
    topic = wire.topic("spectrum", STREAM.name)
    publisher.write(STREAM, Input(0, np.zeros(1)))
    subscription = Subscription(publisher.endpoint, ["spectrum"])
    wait_until(lambda: publisher.wanted(topic))
    publisher.write(STREAM, Input(1, np.zeros(1)))
    subscription.close()
    wait_until(lambda: not publisher.wanted(topic))
    publisher.write(STREAM, Input(2, np.zeros(1)))
    publisher.close()
    assert blocks == [1]


@pytest.mark.parametrize("frequency", [123.0, -321.0])
def test_the_picture_puts_a_burst_at_its_time_frequency_and_level(frequency):
    stream = replace(STREAM, iq=True, band=(-400.0, 100.0)) if frequency < 0 else STREAM
    time = np.arange(4000) / stream.rate
    burst = 10 * np.exp(-0.5 * ((time - 2.4) / 0.3) ** 2 + 2j * np.pi * frequency * time)
    burst, spectrogram = burst if stream.iq else burst.real, Spectrogram(stream)
    pushed = (spectrogram.push(Input(start, burst[start : start + 77])) for start in range(0, 4000, 77))
    parts = [part for part in pushed if part]
    levels, first = np.concatenate([part.levels for part in parts]), parts[0]
    column, row = np.unravel_index(levels.argmax(), levels.shape)
    assert first.start + column * first.hop == pytest.approx(2400, abs=first.hop / 2)
    assert first.low + row * first.step == pytest.approx(frequency, abs=first.step / 2)
    assert levels.max() == pytest.approx(20, abs=0.2)
