import subprocess

import pytest

from tests.sources.live import Run


@pytest.fixture
def running():
    """Starts a pipeline in this process."""
    runs = []

    def start(source, **flags):
        runs.append(Run(source, **flags))
        return runs[-1]

    yield start
    for run in runs:
        run.stop()


@pytest.fixture
def spawn():
    """Starts a program, which is killed when the test ends."""
    started = []

    def start(*command, **options):
        started.append(subprocess.Popen([*map(str, command)], **options))
        return started[-1]

    yield start
    for process in started:
        with process:
            process.kill()
