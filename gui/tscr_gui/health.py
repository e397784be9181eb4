"""The health bar, and the message that says why there is nothing to see."""

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QStatusBar

from tscr_gui.archive import Archive
from tscr_gui.feed import Feed
from tscr_gui.past import Past
from tscr_gui.widgets import plain_label, plain_tip, say

_FIELDS = {
    "state": "Whether the pipeline is being heard",
    "source": "The stream's name",
    "rate": "Samples per second, after any tuning",
    "delay": "How far the modes lag the input: the latency, plus the input that waits to be processed",
    "load": "The time that processing takes, over the time that the samples last",
    "lost": "Samples that were not processed; they are drawn as red gaps",
    "shedding": "The work that the pipeline has given up, to keep up. Narrow the band",
    "missed": "Messages that this window was too slow for. The pipeline lost nothing by it",
    "recording": "",
}
_SHED = {"search": "shedding: searching less", "modes": "shedding: weak modes"}
_WARNING = "color: #FFB454; font-weight: bold"
_LONGEST_NAME = 22  # letters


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
        warnings = {"shedding", "missed", "recording"}
        if texts["state"] in ("silent", "disconnected"):
            warnings.add("state")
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
            texts["missed"] = f"missed {feed.missed:,}" if feed.missed else ""
            if feed.connection == "ended":
                texts["state"] = health.state
            warnings |= {"load"} if health.load > 0.9 and feed.history.growing else set()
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


def explain(feed: Feed | None, past: Past | None, *, has_modes: bool) -> str:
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
        return f"Waiting for a pipeline at {feed.endpoint}"
    if feed.connection == "disconnected":
        return f"Disconnected from {feed.endpoint}. The window reconnects when a pipeline is back"
    if feed.connection == "silent":
        return f"Nothing is coming from {feed.endpoint}: the pipeline may be frozen"
    history, scene = feed.history, feed.history.scene
    state = history.health.state if history.health else "running"
    if state == "waiting":
        return f"Waiting for samples from {scene.stream.name}"
    if state == "failed":
        return "The run ended with an error: the pipeline's output says why"
    if has_modes or (history.growing and history.settled < scene.start + scene.stream.latency):
        return ""
    return "No mode found. For weak or slow ones, try a narrower band, a longer latency or more sensitivity"
