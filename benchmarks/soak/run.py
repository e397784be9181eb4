"""The `tscr run` that is soaked."""

import re
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import psutil
import tomli_w

from benchmarks.soak.truth import BAND, LATENCY, RATE
from benchmarks.soak.waiting import PATIENCE, SoakError, wait_for


class Run:
    """Reads a sender on each of `ports`, which are by the stream's name, and saves in `folder / "run"`."""

    def __init__(self, folder: Path, ports: dict[str, int]) -> None:
        self._ports, self._log = ports, folder / "log.txt"
        streams = [
            {"name": name, "source": f"zmq-pull:tcp://127.0.0.1:{port}"} for name, port in ports.items()
        ]
        if len(streams) > 1:
            (folder / "soak.toml").write_text(tomli_w.dumps({"streams": streams}))
            sources = ["--config", folder / "soak.toml"]
        else:
            sources = [streams[0]["source"], "--name", streams[0]["name"]]
        flags = ["--rate", RATE, "--band", *BAND, "--latency", LATENCY]
        outputs = ["--publish", "tcp://127.0.0.1:*", "--out", folder / "run"]
        command = [sys.executable, "-m", "tscr_stream", "run", *map(str, [*sources, *flags, *outputs])]
        with self._log.open("wb") as log:
            self.process = psutil.Popen(command, stdin=subprocess.DEVNULL, stdout=log, stderr=log)

    @property
    def output(self) -> str:
        return self._log.read_text("utf-8", "replace")

    def endpoint(self) -> str:
        return wait_for(
            "the run to publish", lambda: self.check() or re.search(r"publishing on (\S+)\n", self.output)
        )[1]

    def check(self) -> None:
        if (status := self.process.poll()) is not None:
            raise SoakError(f"the run ended early, with status {status}:\n{self.output[-2000:]}")

    def kill_worker(self, stream: str) -> list[str]:
        """Kill the run's child that reads this stream, and name all the streams that it had."""
        for child in self.process.children(recursive=True):
            peers = {each.raddr.port for each in child.net_connections("tcp") if each.raddr}
            if self._ports[stream] in peers:
                child.kill()
                return [name for name, port in self._ports.items() if port in peers]
        raise SoakError(f"no worker is reading {stream}")

    def stop(self) -> None:
        """End it as a service manager would. It must go cleanly, and leave no process behind."""
        children = self.process.children(recursive=True)
        self.process.terminate()
        status = self.process.wait(PATIENCE)
        if status or "Traceback" in self.output:
            raise SoakError(f"the run ended badly, with status {status}:\n{self.output[-2000:]}")
        wait_for("the run's children to end", lambda: not any(map(_running, children)))

    def close(self) -> None:
        if self.process.poll() is None:
            for process in (self.process, *self.process.children(recursive=True)):
                with suppress(psutil.NoSuchProcess):
                    process.kill()
            self.process.wait()


def _running(process: psutil.Process) -> bool:
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False
