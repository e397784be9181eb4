import pytest

from tests.fleet.plant import Sender, Witness
from tests.support import free_endpoint


@pytest.fixture
def endpoint():
    """Makes places where a test and a run can meet."""
    return free_endpoint


@pytest.fixture
def sender(endpoint):
    """Starts a live source of so many channels."""
    started = []

    def start(channels=1):
        started.append(Sender(channels, endpoint()))
        return started[-1]

    yield start
    for each in started:
        each.close()


@pytest.fixture
def watched(start, endpoint):
    """Starts `tscr run`, and a subscriber that was there first."""

    def watched(*arguments, **options):
        witness = Witness(place := endpoint())
        return start("run", *arguments, "--publish", place, **options), witness

    return watched
