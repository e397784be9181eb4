"""Runs the installed `tscr` on crossing chirps, in the current folder, and checks the saved run."""

import csv
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import soundfile

import tscr_stream

assert Path(tscr_stream.__file__).is_relative_to(sys.prefix), "the package is not the installed one"

time = np.arange(4 * 8000) / 8000
chirps = np.cos(2 * np.pi * (600 + 150 * time) * time) + np.cos(2 * np.pi * (1800 - 150 * time) * time)
soundfile.write("chirps.wav", 0.3 * chirps + np.random.default_rng(0).normal(0, 0.003, len(time)), 8000)

# With the window and a preset, so that they are shown to be in the wheel.
command = [Path(sys.executable).with_name("tscr"), "run", "chirps.wav", "--out", "run", "--publish", "off"]
command += ["--gui", "--duration", "4", "--config", "microphone", "--band", "300", "2500"]
subprocess.run(command, check=True, env=os.environ | {"QT_QPA_PLATFORM": "offscreen"}, timeout=600)

with open("run/ridges.csv", encoding="utf-8") as file:
    rows = list(csv.DictReader(file))
ridges = {}
for row in rows:
    ridges.setdefault(row["mode"], []).append((float(row["time_s"]), float(row["frequency_hz"])))
found = sorted(np.interp([0.5, 3.5], *np.transpose(ridge)).tolist() for ridge in ridges.values())
np.testing.assert_allclose(found, [[750, 1650], [1650, 750]], atol=2)
assert len(list(tscr_stream.load_run("run").streams[0].modes())) == 2
print("The installed package kept two chirps apart through their crossing.")
