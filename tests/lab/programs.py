"""Finds the built programs, and starts processes that cannot outlive us."""

import os
import subprocess
import time
import urllib.request
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, TypeVar

ROOT = Path(__file__).resolve().parents[2]
BUILD = Path(os.environ.get("CAKEWIRE_BUILD", ROOT / "build")).resolve()
CAKEWIRE = BUILD / "apps/cakewire"
CAKEWIRED = BUILD / "apps/cakewired"
GENERATOR = BUILD / "apps/cakewire-gen"
MODEM = BUILD / "tests/lab-modem"

Command = Sequence[str | Path | int]
Result = TypeVar("Result")

# For a program that keeps time, and so must not wait for the CPU behind others. Without root it changes nothing.
PROMPT: Command = ["nice", "-n", "-15"]

# ip, ethtool and their like are not on an ordinary user's path.
os.environ["PATH"] += ":/usr/sbin:/sbin"


def start(command: Command, **options: Any) -> "subprocess.Popen[str]":
    """The kernel kills the process when the calling thread ends, however that happens."""
    return subprocess.Popen(["setpriv", "--pdeathsig", "KILL", *map(str, command)], text=True, **options)


def run(command: Command, **options: Any) -> "subprocess.CompletedProcess[str]":
    options.setdefault("timeout", 60)
    return subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)


def output_of(command: Command, **options: Any) -> str:
    done = run(command, **options)
    if done.returncode:
        raise RuntimeError(f"{' '.join(map(str, command))} exited with {done.returncode}: {done.stderr}")
    return done.stdout


def fetch(url: str) -> str:
    """Past any proxy that the environment names."""
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(url, timeout=20) as response:
        return str(response.read().decode())


def wait_for(condition: Callable[[], Result], seconds: float = 15, what: str = "the condition") -> Result:
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"waited {seconds} s for {what}")
        time.sleep(0.01)
    return result
