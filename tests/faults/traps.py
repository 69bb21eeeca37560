"""Loaded by the workers under test, so that a fault strikes at a known frame.

A file in the folder `TRAPS`, named for a frame's Unix time, says what happens at that frame.
"""

import os
import signal
import time
from pathlib import Path

from detection.detector import Detector
from skyweb.forecasts import issuing
from skyweb.runs import chunks

TRAPS = Path(os.environ["TRAPS"])
step, store, store_issues = Detector.step, chunks.store, issuing.Chunk.store


def trap(kind, when):
    return TRAPS / f"{kind}-{round(when.timestamp())}"


def wait_at(path):
    while path.exists():
        (TRAPS / f"held-{os.getpid()}").touch()
        time.sleep(0.02)


def trapped_step(detector, frame):
    if trap("crash", frame.time).exists():
        os.kill(os.getpid(), signal.SIGKILL)
    wait_at(trap("step", frame.time))
    return step(detector, frame)


def trapped_store(*done):
    store(*done)
    for result in (result for _, chunk in done for result in chunk.results):
        wait_at(trap("commit", result.time))


def trapped_store_issues(chunk):
    store_issues(chunk)
    for issue, _ in chunk.issues:
        wait_at(trap("issue", issue.time))


issuing.Chunk.store, issuing.CHUNK_MINUTES = trapped_store_issues, 2
Detector.step, chunks.store = trapped_step, trapped_store
chunks.CHUNK_FRAMES = 3
