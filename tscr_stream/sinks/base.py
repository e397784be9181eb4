"""What every sink is."""

from typing import Protocol

from tscr_stream.events import Event, Stream


class Sink(Protocol):
    """Takes the events that it has a use for and ignores the rest. Its maker closes it."""

    def write(self, stream: Stream, event: Event) -> None:
        """Called on the pipeline's thread, so it must not wait for a reader."""

    def close(self) -> None:
        """Finish and release the output."""
