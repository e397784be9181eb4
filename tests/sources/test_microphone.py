import os
import subprocess

import numpy as np
import soundfile
import zmq

from tests.support import PATIENCE, ROOT, Scene, added_up, assert_recovered, crossing_chirps, read_run
from tscr_stream import wire
from tscr_stream.events import Health
from tscr_stream.mode import Mode, join

RATE = 48_000


def listen(start, sockets, pulse, *arguments):
    """Start a run and subscribe to it. Returns once it has recorded something."""
    run = start("run", *arguments, "--publish", "tcp://127.0.0.1:*", "--out", "run", env=pulse.env)
    subscriber = sockets(zmq.SUB)
    subscriber.connect(run.expect(r"publishing on (\S+)\n")[1])
    for topic in (b"done/", b"mode/", b"health/"):
        subscriber.subscribe(topic)
    events = iter(lambda: wire.decode(subscriber.recv_multipart()).event, None)
    assert any(getattr(event, "state", "") == "running" for event in events), run.err
    return run, events


def test_crossing_chirps_in_the_microphone_reach_a_subscriber_as_two_whole_modes(
    start, sockets, pulse, tmp_path
):
    scene = crossing_chirps(RATE)
    soundfile.write(tmp_path / "chirps.wav", scene.signal, RATE, "FLOAT")
    config = ROOT / "configs" / "microphone.toml"
    run, events = listen(start, sockets, pulse, "mic:pulse", "--config", config, "--rate", RATE)
    subprocess.run(
        ["paplay", tmp_path / "chirps.wav"], env=os.environ | pulse.env, check=True, timeout=PATIENCE
    )
    pieces = []
    for event in events:
        pieces += [event] * isinstance(event, Mode)
        if pieces and isinstance(event, Health) and not event.modes:
            break
    run.interrupt()
    pieces += [event for event in events if isinstance(event, Mode)]

    record, _ = read_run(tmp_path / "run")
    assert record["gaps"] == []
    heard = added_up(tmp_path / "run", record["streams"][0]["samples"])
    delay = int(np.argmax(np.abs(heard) > 0.1))
    np.testing.assert_allclose(heard[delay : delay + len(scene.signal)], scene.signal, atol=1e-4)
    delayed = Scene(heard, np.pad(scene.modes, [(0, 0), (delay, len(heard) - delay - len(scene.signal))]))
    assert_recovered(delayed, [(mode.start, mode.samples) for mode in join(pieces)], tolerance=0.1)


def test_the_devices_own_rate_is_the_default(tscr, pulse, tmp_path):
    line = next(line for line in tscr("devices", env=pulse.env).out.splitlines() if " pulse " in line)
    rate = float(line.split("channels, ")[1].split()[0])
    tscr("run", line.split()[0], "--duration", 0.5, "--publish", "off", "--out", "run", env=pulse.env)
    stream = read_run(tmp_path / "run")[0]["streams"][0]
    assert (stream["rate"], stream["samples"], stream["state"]) == (rate, rate / 2, "finished")
    assert stream["epoch"] > 1.7e9


def test_an_unknown_device_gets_the_list(tscr, pulse):
    error = tscr("run", "mic:theremin", env=pulse.env, status=1).err
    assert "no audio input matches 'theremin'" in error
    assert "(pulse)" in error


def test_a_server_that_dies_ends_the_run_with_its_outputs_closed(start, sockets, pulse, tmp_path):
    run, _ = listen(start, sockets, pulse, "mic:pulse")
    pulse.kill()
    assert "stopped recording" in run.finish(status=1).err
    stream = read_run(tmp_path / "run")[0]["streams"][0]
    assert stream["state"] == "failed"
    assert len(soundfile.read(tmp_path / "run/stream1/residual_at_0.wav")[0]) == stream["samples"] > 0
