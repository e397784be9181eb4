"""The window in this process, off screen, fed by a real publisher."""

from dataclasses import replace

import numpy as np
import pytest

from tests.support import PATIENCE, STREAM, free_endpoint, qt_problem, tone_piece
from tscr_stream import wire
from tscr_stream.events import Gap, Health, Input
from tscr_stream.sinks.publisher import Publisher

pytestmark = pytest.mark.skipif(bool(qt_problem()), reason=qt_problem() or "")
RUNNING = Health(start=1000, state="running", modes=2, lost=30, backlog=0, load=0.5)


@pytest.fixture(scope="session")
def qapp_args():
    return ["tscr", "-platform", "offscreen"]


def test_it_waits_draws_and_starts_afresh_with_the_next_run(qtbot):
    from tscr_gui.window import Window

    def until(condition):
        qtbot.waitUntil(lambda: bool(condition()), timeout=1000 * PATIENCE)

    def publish(stream, events):
        publisher = Publisher(endpoint)
        until(
            lambda: all(publisher.wanted(wire.topic(kind)) for kind in ("mode", "gap", "health", "spectrum"))
        )
        for event in [*events, RUNNING]:
            if isinstance(event, type(stream)):
                stream = event
            else:
                publisher.write(stream, event)
        publisher.close()
        until(lambda: window.status.text().startswith(stream.name))

    endpoint = free_endpoint()
    window = Window(endpoint)
    qtbot.addWidget(window)
    window.show()
    assert window.status.text() == f"Waiting for a pipeline at {endpoint}"

    pieces = [tone_piece(id=4, count=900, frequency=50), tone_piece(id=9, count=900, frequency=120)]
    publish(replace(STREAM, name="<b>pump</b>"), [Input(0, np.zeros(970)), *pieces, Gap(970, 30, "device")])
    assert "samples lost 30" in window.status.text()
    assert window.status.textFormat().name == "PlainText"
    for piece, lane in zip(pieces, window.waveforms.lanes, strict=False):
        ridge = window.picture.ridges[piece.id]
        assert set(ridge.yData) == {piece.frequency[0]}
        assert ridge.opts["pen"].color() == lane.opts["pen"].color()
        assert np.corrcoef(lane.yData, piece.samples.real[-len(lane.yData) :])[0, 1] > 0.9999
    assert not window.grab().isNull()

    publish(replace(STREAM, name="next"), [tone_piece(id=0, count=900, frequency=77)])
    assert {id: set(ridge.yData) for id, ridge in window.picture.ridges.items()} == {0: {77}}

    before = replace(STREAM, name="radio", center=1e8)
    publish(before, [tone_piece(id=0, last=True), replace(before, center=2.4e9), tone_piece(id=1, start=100)])
    assert {id: set(ridge.yData) for id, ridge in window.picture.ridges.items()} == {1: {2.4e9 + 50}}
