"""Failing, waiting and running commands."""

import subprocess
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

# Seconds before anything is given up on. Emulation on a busy host is slow, and this measures nothing.
PATIENCE = 300


class Failure(Exception):
    """Something that should hold does not."""


def require(holds: object, problem: str) -> None:
    if not holds:
        raise Failure(problem)


def wait_until(what: str, holds: Callable[[], object]) -> None:
    deadline = time.monotonic() + PATIENCE
    while not holds():
        require(time.monotonic() < deadline, f"gave up waiting until {what}")
        time.sleep(0.2)


def host(script: str, folder: Path | None = None) -> str:
    """Runs a shell script on the host, and returns its standard output."""
    done = subprocess.run(
        ["bash", "-euo", "pipefail", "-c", script], cwd=folder, capture_output=True, text=True, check=False
    )
    require(done.returncode == 0, f"`{script}` failed: {done.stderr}")
    return done.stdout


@contextmanager
def step(claim: str) -> Iterator[None]:
    """Reports whether the block shows `claim` to hold."""
    try:
        yield
    except Failure:
        print(f"FAILED {claim}", flush=True)
        raise
    print(f"ok     {claim}", flush=True)
