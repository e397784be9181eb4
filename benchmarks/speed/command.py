"""`tscr` as users run it, in a process of its own."""

import contextlib
import json
import os
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import psutil
import soundfile
import zmq

from benchmarks.scenes import compose, times
from benchmarks.speed.rows import BLOCK, RATE, Row, crossing_modes

_TSCR = (sys.executable, "-m", "tscr_stream")
_RADIO_RATE = 2_400_000


class Live(NamedTuple):
    load: float  # processor seconds per second
    delays: np.ndarray  # from the sending of a sample to its arrival in a piece, for every 16th
    modes: int
    health: list[dict]


def _seconds_until(text: str, *arguments: object, **env: str) -> float:
    began, command = time.perf_counter(), [*_TSCR, *map(str, arguments)]
    with subprocess.Popen(
        command, env=os.environ | env, stdout=subprocess.PIPE, stderr=subprocess.STDOUT
    ) as run:
        for line in run.stdout:
            if text.encode() in line:
                seconds = time.perf_counter() - began
                run.communicate()
                return seconds
    raise RuntimeError(f"{' '.join(command)} never said {text!r}")


def _live(blocks: np.ndarray, *flags: object) -> Live:
    """Send a row every 20 ms on ZeroMQ, and listen to the modes."""
    with zmq.Context() as context, contextlib.ExitStack() as stack:
        context.linger = 0
        sender, listener = (stack.enter_context(context.socket(kind)) for kind in (zmq.PUSH, zmq.SUB))
        source = f"zmq-pull:tcp://127.0.0.1:{sender.bind_to_random_port('tcp://127.0.0.1')}"
        command = [*_TSCR, "run", source, "--publish", "tcp://127.0.0.1:*", *map(str, flags)]
        run = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True)
        stack.enter_context(run)
        stack.callback(run.kill)
        listener.connect(
            next(filter(None, (re.search(r"publishing on (\S+)", line) for line in run.stderr)))[1]
        )
        listener.subscribe(b"mode/")
        listener.subscribe(b"health/")
        sender.poll(flags=zmq.POLLOUT)
        process, sent, arrivals, health = psutil.Process(run.pid), [], [], []
        used, began = sum(process.cpu_times()[:2]), time.perf_counter()
        for count, block in enumerate(blocks, 1):
            sent.append(time.perf_counter())
            sender.send(block.tobytes())
            while (left := began + count / 50 - time.perf_counter()) > 0:
                if listener.poll(1 + int(1000 * left)):
                    topic, header = listener.recv_multipart()[:2]
                    header = json.loads(header)
                    if topic.startswith(b"health/"):
                        health.append(header)
                    else:
                        arrivals.append((time.perf_counter(), header))
        load = (sum(process.cpu_times()[:2]) - used) / (time.perf_counter() - began)
    sent, delays = np.array(sent), []
    for arrived, piece in arrivals:
        samples = piece["start"] + np.arange(0, piece["count"], 16)
        delays.append(arrived - sent[(50 * samples / piece["rate"]).astype(int)])
    return Live(load, np.concatenate(delays), len({piece["id"] for _, piece in arrivals}), health)


def _at_full_effort(live: Live) -> bool:
    return bool(live.health) and all(each["shedding"] == "none" and not each["lost"] for each in live.health)


def radio() -> Iterator[Row]:
    rng, t, band = np.random.default_rng(0), times(2, _RADIO_RATE), (275_000, 325_000)
    # Whole numbers of swings and of cycles, so that the two seconds repeat without a seam.
    frequencies = [300_000 + 4000 * k + 9000 * np.sin(np.pi * t + k) for k in (-3, -1, 1, 3)]
    scene = compose(rng, frequencies, [0.1] * 4, rate=_RADIO_RATE, band=band, iq=True).with_noise(rng, 10)
    blocks = np.rint(127.5 + 127.5 * scene.signal.view(float)).astype(np.uint8).reshape(100, -1)
    live = _live(np.tile(blocks, (5, 1)), "--rate", _RADIO_RATE, "--format", "cu8", "--band", *band)
    figure = f"{live.load:.0%} of one core, {live.modes} modes found"
    holds = live.load < 0.5 and live.modes >= 4 and _at_full_effort(live)
    yield Row("2.4 MS/s cu8, live, tuned to 50 kHz with four modes", figure, "under 50%", holds)


def delay() -> Iterator[Row]:
    scene = crossing_modes(20)
    blocks = scene.signal.astype("<f4").reshape(-1, BLOCK)
    live = _live(blocks, "--rate", RATE, "--band", *scene.band, "--latency", scene.latency)
    excess = 1000 * (np.percentile(live.delays, 99) - scene.latency)
    what = "From a sample's arrival to a subscriber, 99th percentile"
    yield Row(what, f"the latency {excess:+.0f} ms", "+30 ms at most", excess <= 30 and _at_full_effort(live))


def memory() -> Iterator[Row]:
    signal, peaks = crossing_modes(20).signal, []
    with tempfile.TemporaryDirectory() as folder:
        for minutes in (1, 10):
            soundfile.write(path := Path(folder, "long.wav"), np.tile(signal.astype("f4"), 3 * minutes), RATE)
            command, peak = [*_TSCR, "run", path, "--publish", "tcp://127.0.0.1:*"], 0
            with psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as run:
                while run.poll() is None:
                    peak = max(peak, run.memory_info().rss)
                    time.sleep(0.01)
            if run.returncode:
                raise RuntimeError(f"tscr run ended with status {run.returncode}")
            peaks.append(peak / 1e6)
    figure = f"{peaks[0]:.0f} MB for 1 minute, {peaks[1]:.0f} MB for 10"
    yield Row(
        "Peak memory at 48 kHz", figure, "under 400 MB, and level", peaks[1] < min(400, 1.03 * peaks[0])
    )


def start() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        soundfile.write(path := Path(folder, "short.wav"), crossing_modes(0.3).signal, RATE)
        # The line that states the rate is printed as the source starts. An install keeps its bytecode.
        run = ("samples/s", "run", path, "--publish", "tcp://127.0.0.1:*")
        env = {"NUMBA_CACHE_DIR": folder, "PYTHONDONTWRITEBYTECODE": ""}
        first = _seconds_until(*run, **env)
        later = np.median([_seconds_until(*run, **env) for _ in range(5)])
    helping = np.median([_seconds_until("Commands:", "--help") for _ in range(5)])
    yield Row("Start to the first sample, compiling", f"{first:.0f} s", "under 60 s", first < 60)
    yield Row("… with the kernels cached", f"{later:.2f} s", "under 2 s", later < 2)
    yield Row("`tscr --help`", f"{helping:.2f} s", "under 0.3 s", helping < 0.3)
