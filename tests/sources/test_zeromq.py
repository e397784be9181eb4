import json
import struct

import numpy as np
import pytest
import zmq

from tests.support import RATE, ROOT, added_up, assert_recovered, crossing_chirps, free_endpoint, saved_waves

SCHEMES = {zmq.XPUB: "zmq-sub", zmq.PUSH: "zmq-pull"}


def connected(start, sockets, kind, *arguments):
    """A plain sender, the run that receives from it, and a plain subscriber to that run."""
    sender, subscriber = sockets(kind), sockets(zmq.SUB)
    sender.bind("tcp://127.0.0.1:*")
    source = f"{SCHEMES[kind]}:{sender.last_endpoint.decode()}"
    run = start("run", source, "--publish", "tcp://127.0.0.1:*", *arguments)
    subscriber.connect(run.expect(r"publishing on (\S+)\n")[1])
    subscriber.subscribe(b"")
    subscriber.recv_multipart()
    if kind == zmq.XPUB:
        assert sender.recv() == b"\x01"
    return sender, run, subscriber


@pytest.mark.parametrize(
    ("kind", "key", "rate", "iq", "arguments"),
    [
        (zmq.XPUB, [], RATE, False, ["--rate", "8k"]),
        (zmq.PUSH, [], RATE, False, ["--rate", "8k", "--format", "f32"]),
        (zmq.XPUB, [b"radio"], 48_000, True, ["--config", ROOT / "configs" / "zeromq_iq.toml"]),
    ],
    ids=["sub", "pull", "sub-iq-with-key"],
)
def test_plain_pyzmq_to_plain_pyzmq(start, sockets, kind, key, rate, iq, arguments):
    scene = crossing_chirps(rate, iq)
    sender, run, subscriber = connected(start, sockets, kind, *arguments, "--duration", 4)
    data = scene.signal.astype("<c8" if iq else "<f4").tobytes()
    for offset in range(0, len(data), 4099):  # a length that splits samples between messages
        sender.send_multipart([*key, data[offset : offset + 4099]])

    starts, parts, numbers = {}, {}, []
    while (frames := subscriber.recv_multipart())[0] != b"done/":
        if frames[0] == b"mode/zmq/":
            _, header, samples, frequency, chirp_rate = frames
            header = json.loads(header)
            first = starts.setdefault(header["id"], header["start"])
            assert header["start"] == first + sum(map(len, parts.setdefault(header["id"], [])))
            assert len(samples) == 2 * len(frequency) == 2 * len(chirp_rate) == 8 * header["count"]
            assert header["trust"]["index"][0] == header["start"]
            assert header["time"] > 1.7e9
            parts[header["id"]].append(np.frombuffer(samples, "<c8"))
            numbers.append(header["seq"])
    run.finish()
    assert numbers == list(range(len(numbers)))
    assert_recovered(scene, [(starts[id], np.concatenate(parts[id])) for id in starts])


@pytest.mark.parametrize(
    ("frames", "message"),
    [
        ([struct.pack("<HBQQ", 0x5FF0, 1, 0, 0) + bytes(16)], "set Pass Tags to No"),
        ([b"key", bytes(8), bytes(8)], "sends messages of 3 frames"),
    ],
)
def test_messages_that_are_not_plain_samples_are_refused(start, sockets, frames, message):
    sender, run, _ = connected(start, sockets, zmq.PUSH, "--rate", RATE)
    sender.send_multipart(frames)
    assert message in run.finish(status=1).err


def test_a_silent_sender_and_mixed_keys_are_mentioned(start, sockets):
    sender, run, _ = connected(start, sockets, zmq.XPUB, "--rate", RATE, "--duration", 0.1)
    run.expect("waiting for samples from zmq-sub:tcp://127.0.0.1")
    for key in (b"left", b"right") * 2:
        sender.send_multipart([key, bytes(800)])
    assert run.finish().err.count("more than one key") == 1


@pytest.mark.parametrize(("scheme", "flags"), [("zmq-sub", []), ("zmq-pull", ["--push"])])
def test_send_replays_a_file_from_its_first_sample(start, tscr, chirps_wav, tmp_path, scheme, flags):
    endpoint, scene = free_endpoint(), crossing_chirps()
    send = start("send", chirps_wav, endpoint, *flags)
    send.expect(f"tscr run {scheme}:{endpoint} --rate 8000 --format f32")
    tscr("run", f"{scheme}:{endpoint}", "--rate", RATE, "--duration", 4, "--out", "run", "--publish", "off")
    assert "sent 32,000 samples" in send.finish().err
    np.testing.assert_allclose(added_up(tmp_path / "run", 4 * RATE), scene.signal, atol=1e-6)
    assert_recovered(scene, saved_waves(tmp_path / "run", "mode_*"))
