import io
import re
from dataclasses import replace

import numpy as np
import pytest
from rich.console import Console

from tests.support import STREAM, tone_piece, wait_until
from tscr_stream.events import Alarm, Gap, Health, Input, Residual
from tscr_stream.sinks.terminal import SUMMARY_ROWS, TerminalView


def terminal():
    return Console(file=io.StringIO(), force_terminal=True, color_system=None, width=120, _environ={})


def test_the_live_table_shows_each_mode_and_the_name_as_typed():
    console, stream = terminal(), replace(STREAM, name="[bold]pump[/x]")
    view = TerminalView(console, stream, total=4000)
    view.write(stream, tone_piece(id=4, count=50, frequency=123.5))
    wait_until(lambda: re.search(r"4 +123\.5 +\+0 +2 +32 +0\.05 +coasting", console.file.getvalue()))
    view.close()
    assert "[bold]pump[/x]  0.0 s of 4.0" in console.file.getvalue()


def test_times_in_a_recording_far_shorter_than_the_latency_can_be_read():
    console, stream = Console(file=io.StringIO()), replace(STREAM, latency=100.0, time_scale=100.0)
    view = TerminalView(console, stream, total=90)
    view.write(stream, tone_piece(start=12, count=50, last=True))
    console.print(view.summary())
    assert console.file.getvalue().splitlines()[-1].split()[1:3] == ["0.0120", "0.0620"]


def test_the_summary_keeps_the_strongest_and_counts_all(caplog):
    console = Console(file=io.StringIO(), width=140)
    view = TerminalView(console, STREAM, total=None)
    for id in range(SUMMARY_ROWS + 5):
        view.write(STREAM, tone_piece(id=id, count=100 + id, last=True))
        view.write(STREAM, Gap(id, 2, "device"))
    view.write(STREAM, Health(start=500, state="finished", modes=0, lost=50, backlog=0, load=0))
    console.print(view.summary())
    first, _, _, *rows = console.file.getvalue().splitlines()
    assert first.startswith("test: 25 modes in 0.5 s; 50 samples lost in 25 gaps")
    assert [int(row.split()[0]) for row in rows] == list(range(5, 25))
    assert len(caplog.records) == 6


def test_radio_frequencies_keep_their_digits_and_follow_a_retune(caplog):
    caplog.set_level("INFO", "tscr_stream")
    console, stream = Console(file=io.StringIO(), width=140), replace(STREAM, center=2.4e9 + 0.5)
    view = TerminalView(console, STREAM, total=None)
    view.write(stream, tone_piece(frequency=50.25, last=True))
    view.write(replace(stream, center=1e8), tone_piece(id=1, frequency=50.5, last=True))
    console.print(view.summary())
    assert [row.split()[3] for row in console.file.getvalue().splitlines()[-2:]] == [
        "2400000050.8",
        "100000050.5",
    ]
    assert caplog.messages == ["test: 1000 samples/s, 2400000010.5 to 2400000400.5 Hz, latency 0.5 s"]


def test_raised_alarms_are_shown_as_typed_even_with_no_modes():
    console, name = terminal(), "[bold]gone[/x]"
    view = TerminalView(console, STREAM, total=None)
    view.write(STREAM, Alarm(start=0, name=name, raised=True, text=""))
    health = Health(start=500, state="running", modes=0, lost=0, backlog=0, load=0)
    view.write(STREAM, replace(health, alarms=(name,)))
    wait_until(lambda: f"alarms: {name}" in console.file.getvalue())
    view.close()
    console.print(view.summary())
    assert console.file.getvalue().endswith(f"1 alarm raised; not cleared: {name}\n")
    view.write(STREAM, health)
    console.print(view.summary())
    assert console.file.getvalue().endswith("1 alarm raised; all cleared\n")


def summary_of(runs, stream=STREAM, sensitivity=0.0, bridged=False):
    """The summary of runs of samples with one lost after each, in which no mode was found."""
    console, start = Console(file=io.StringIO(), width=400), 0
    view = TerminalView(console, stream, None, sensitivity)
    for run in runs:
        for event in [Input(start, run), Residual(start, run)] * bool(len(run)):
            view.write(stream, event)
        view.write(stream, Gap(start + len(run), 1, "invalid", bridged))
        start += len(run) + 1
    console.print(view.summary())
    return console.file.getvalue()


@pytest.mark.parametrize(
    ("lengths", "bridged", "helps"),
    [([250], False, False), ([300], False, True), ([200] * 9, False, False), ([200] * 9, True, True)],
)
def test_a_longer_latency_is_suggested_only_if_more_would_be_seen(lengths, bridged, helps):
    text = summary_of(map(np.arange, lengths), bridged=bridged)
    assert ("a longer --latency" in text, "a longer unbroken record" in text) == (helps, not helps)


def test_the_other_hints_are_given_only_where_they_can_help():
    ramp = [np.arange(900)]
    assert summary_of(ramp).endswith(
        "below 16 Hz, a longer --latency; if weak, --sensitivity 2 or a longer --latency; "
        "outside 10 to 400 Hz, a wider --band\n"
    )
    whole = replace(STREAM, iq=True, band=(-500.0, 500.0))
    assert summary_of(ramp, whole, sensitivity=3).endswith("need: if weak, a longer --latency\n")
    assert summary_of([np.ones(900)]).endswith("The input never changes: check the source and --channel\n")
    assert summary_of([np.ones(0)]) == "test: 0 modes in 0 s\n"


def test_the_cap_is_shown_while_it_lasts_and_in_the_summary():
    view = TerminalView(console := terminal(), STREAM, total=None)
    health = Health(start=500, state="running", modes=0, lost=0, backlog=0, load=0)
    view.write(STREAM, replace(health, capped=True))
    wait_until(lambda: "modes 0 (capped)" in console.file.getvalue())
    view.write(STREAM, health)
    view.close()
    console.print(view.summary())
    assert console.file.getvalue().endswith("--max-modes left some out\n")
