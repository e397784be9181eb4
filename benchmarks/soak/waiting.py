"""The soak waits for conditions, so that a busy machine only makes it slower."""

import time
from collections.abc import Callable
from typing import TypeVar

PATIENCE = 300  # seconds; enough for the kernels to compile

_Result = TypeVar("_Result")


class SoakError(Exception):
    """The soak could not go on."""


def wait_for(what: str, condition: Callable[[], _Result | None]) -> _Result:
    deadline = time.monotonic() + PATIENCE
    while not (result := condition()):
        if time.monotonic() > deadline:
            raise SoakError(f"gave up waiting for {what}")
        time.sleep(0.02)
    return result
