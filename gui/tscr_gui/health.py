"""The health bar, and the message that says why there is nothing to see."""

import math

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QStatusBar

from tscr_gui.archive import Archive
from tscr_gui.feed import Feed
from tscr_gui.past import Past
from tscr_gui.widgets import plain_label, plain_tip, say
from tscr_stream.display.hints import no_mode_hint
from tscr_stream.display.scene import UNWATCHED

_FIELDS = {
    "state": "Whether the pipeline is being heard",
    "source": "The stream's name",
    "rate": "Samples per second, after any tuning",
    "delay": "How far the modes lag the input: the latency, plus the input that waits to be processed",
    "load": "The time that processing takes, over the time that the samples last",
    "lost": "Samples that were not processed; they are drawn as red gaps",
    "restarts": "How often the stream failed and was started again",
    "shedding": "The work that the pipeline has given up, to keep up. Narrow the band",
    "capped": "The weakest modes are left out by max_modes. Raise it, or narrow the band",
    "missed": "Messages that this window was too slow for. The pipeline lost nothing by it",
    "recording": "",
}
_SHED = {"search": "shedding: searching less", "modes": "shedding: weak modes"}
_WARNING = "color: #FFB454; font-weight: bold"
_LONGEST_NAME = 22  # letters
_UNSEEN = "This stream ended while another was shown. To look back at every stream, save the run with --out"


class HealthBar(QStatusBar):
    """`fields` are its labels by name, and `readout` is the cursor's."""

    def __init__(self) -> None:
        super().__init__()
        self.fields = {name: plain_label() for name in _FIELDS}
        self.readout = plain_label()
        for name, label in self.fields.items():
            label.setToolTip(_FIELDS[name])
            label.setContentsMargins(5, 0, 5, 0)
            self.addWidget(label)
        self.readout.setToolTip("The time, the frequency and the level at the cursor")
        self.addPermanentWidget(self.readout)

    def show_health(self, feed: Feed | None, past: Past | None, recording: str | None) -> None:
        texts: dict[str, str] = {"state": feed.connection if feed else "saved run" if past else "no source"}
        warnings = {"restarts", "shedding", "capped", "missed", "recording"}
        lost = past.saved.lost if isinstance(past, Archive) else 0
        if past:
            stream = past.scene.stream
            room = _LONGEST_NAME * self.fontMetrics().averageCharWidth()
            texts["source"] = self.fontMetrics().elidedText(stream.name, Qt.TextElideMode.ElideMiddle, room)
            texts["rate"] = f"{stream.rate:.10g} samples/s{' IQ' * stream.iq}"
            self.fields["source"].setToolTip(
                plain_tip(stream.name + (f" at {feed.endpoint}" if feed else ""))
            )
        if feed and feed.history and (health := feed.history.health):
            lost = health.lost
            texts["delay"] = f"delay {feed.history.scene.stream.latency + health.backlog:.3g} s"
            texts["load"] = f"load {health.load:.0%}"
            texts["shedding"] = _SHED.get(health.shedding, "")
            texts["capped"] = "modes capped" * health.capped
            texts["missed"] = f"missed {feed.missed:,}" if feed.missed else ""
            texts["restarts"] = f"restarts {health.restarts:,}" if health.restarts else ""
            if feed.connection == "ended" or (feed.connection, health.state) == ("connected", "restarting"):
                texts["state"] = health.state
            warnings |= {"load"} if health.load > 0.9 and feed.history.growing else set()
        if texts["state"] in ("silent", "disconnected", "restarting", "failed"):
            warnings.add("state")
        if past:
            texts["lost"] = f"samples lost {lost:,}"
        if recording:
            texts["recording"] = "recording"
            self.fields["recording"].setToolTip(plain_tip(f"Saving in {recording}"))
        for name, label in self.fields.items():
            say(label, texts.get(name, ""))
            style = _WARNING if name in warnings or (name == "lost" and lost) else ""
            if style != label.styleSheet():
                label.setStyleSheet(style)


def explain(feed: Feed | None, past: Past | None, *, has_modes: bool, sensitivity: float) -> str:
    """What the user should know of a picture that is empty or still, if anything."""
    if isinstance(past, Archive):
        if past.busy and not past.scene.input.sheets:
            return "Reading the saved run"
        return "" if has_modes or past.busy else "No mode was found in this part of the run"
    if feed is None:
        return "No source is open: press Ctrl+O"
    if feed.problem:
        return feed.problem
    if feed.history is None:
        if feed.picked is None or not feed.roster.run:
            return f"Waiting for a pipeline at {feed.endpoint}"
        if feed.picked not in feed.roster.rows:
            return f"Nothing has been heard of a stream called {feed.picked}: wait for it, or pick another"
        return _UNSEEN if feed.roster.over else f"Waiting for {feed.picked} to start"
    if feed.connection == "disconnected":
        return f"Disconnected from {feed.endpoint}. The window reconnects when a pipeline is back"
    if feed.connection == "silent" and not feed.roster.silent:
        return f"Nothing is coming from {feed.picked}, though other streams are heard: it may be frozen"
    if feed.connection == "silent":
        return f"Nothing is coming from {feed.endpoint}: the pipeline may be frozen"
    history, scene = feed.history, feed.history.scene
    state = history.health.state if history.health else "running"
    if state == "waiting":
        return f"Waiting for samples from {scene.stream.name}"
    if state == "restarting":
        return f"{scene.stream.name} failed and is being started again: the pipeline's output says why"
    many = len(feed.roster.rows) > 1
    if state == "failed":
        return (
            f"{scene.stream.name if many else 'The run'} ended with an error: the pipeline's output says why"
        )
    if many and not (history.growing or scene.input.sheets or scene.traces):
        return _UNSEEN
    joined = max([scene.start, *(gap.stop for gap in scene.breaks if gap.reason == UNWATCHED)])
    if has_modes or (history.growing and history.settled < joined + scene.stream.time_scale):
        return ""
    if history.settled == joined > scene.start:
        return _UNSEEN
    if not history.growing and scene.traces:
        return "No mode found in this part of the run"
    if history.health and history.health.lost >= history.health.start:
        return "No mode found, as no sample could be used"
    seconds = math.inf if history.growing else history.settled
    return f"No mode found. {no_mode_hint(scene.stream, seconds, sensitivity, flags=False)}"
