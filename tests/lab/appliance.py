"""A running cakewired, and its control socket."""

import json
import re
import shutil
import signal
import socket
import tempfile
from pathlib import Path
from typing import Any

from .programs import CAKEWIRE, CAKEWIRED, Command, fetch, run, start, wait_for


class RpcError(Exception):
    def __init__(self, error: dict[str, Any]) -> None:
        super().__init__(error["message"])
        self.code = error["code"]


class Appliance:
    """As a context manager it stops the daemon, and insists that it ends cleanly."""

    def __init__(self, *arguments: str | Path | int, prefix: Command = (), program: Path = CAKEWIRED) -> None:
        self.folder = Path(tempfile.mkdtemp(prefix="cakewire-"))
        self.folder.chmod(0o777)
        self.socket = self.folder / "control.sock"
        self.command: Command = [*prefix, program, "--socket", self.socket, *arguments]
        try:
            self.start()
        except BaseException:
            shutil.rmtree(self.folder)
            raise

    def start(self) -> None:
        with (self.folder / "log").open("w") as log:
            self.process = start(self.command, stderr=log, stdout=log)
        wait_for(lambda: "info: ready" in self.log() or self.process.poll() is not None, 30, "cakewired to start")
        if self.process.poll() is not None:
            raise RuntimeError(f"cakewired exited with {self.process.returncode}: {self.log()}")

    def __enter__(self) -> "Appliance":
        return self

    def __exit__(self, *_: object) -> None:
        try:
            if self.process.returncode is None:
                self.stop()
        finally:
            self.process.kill()
            shutil.rmtree(self.folder)

    def stop(self, how: int = signal.SIGTERM) -> None:
        self.process.send_signal(how)
        status = self.process.wait(20)
        if status != 0 and how != signal.SIGKILL:
            raise RuntimeError(f"cakewired exited with {status}: {self.log()}")

    def log(self) -> str:
        return (self.folder / "log").read_text(errors="replace")

    def fetch(self, page: str) -> str:
        return fetch(self.url() + page)

    def url(self) -> str:
        """Of the dashboard, with its closing slash."""
        return str(re.findall(r"the dashboard is at (\S+)", self.log())[0])

    def port(self) -> int:
        return int(self.url().rstrip("/").rsplit(":", 1)[1])

    def verdicts(self) -> list[str]:
        return [verdict["code"] for verdict in self.stats("verdicts")]

    def connect(self) -> socket.socket:
        connection = socket.socket(socket.AF_UNIX)
        connection.connect(str(self.socket))
        connection.settimeout(20)
        return connection

    def exchange(self, line: bytes) -> Any:
        with self.connect() as connection, connection.makefile("rb") as replies:
            connection.sendall(line + b"\n")
            return json.loads(replies.readline())

    def call(self, method: str, **params: Any) -> Any:
        reply = self.exchange(json.dumps({"jsonrpc": "2.0", "id": 1, "method": method, "params": params}).encode())
        if "error" in reply:
            raise RpcError(reply["error"])
        return reply["result"]

    def stats(self, part: str = "up", link: int = 0) -> Any:
        return self.call("stats")["links"][link][part]

    def wait_until_drained(self, received: int, direction: str = "up", link: int = 0) -> Any:
        def drained() -> Any:
            stats = self.stats(direction, link)
            return stats if stats["received"] >= received and stats["qlen"] == 0 else None
        return wait_for(drained, 30, f"{received} packets to pass")

    def tool(self, *arguments: str | Path) -> Any:
        return run([CAKEWIRE, "--socket", self.socket, *arguments])

    def memory_kb(self) -> int:
        return int(Path(f"/proc/{self.process.pid}/statm").read_text().split()[1]) * 4

    def cpu_seconds(self) -> float:
        tasks = Path(f"/proc/{self.process.pid}/task").iterdir()
        return sum(int((task / "schedstat").read_text().split()[0]) for task in tasks) / 1e9
