"""Lists what a build shows to the programs that use it: options, keywords, JSON fields, metrics and meanings.

To record a release, build it and run: CAKEWIRE_BUILD=ITS_BUILD python3 -m lab.released_interface FOLDER
in tests/, where FOLDER holds the example files of that release. FOLDER/stored gets the files that the build stores.
"""

import http.client
import json
import re
import shutil
import sys
import tempfile
import urllib.parse
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from lab.appliance import Appliance
from lab.frames import udp, write_pcap
from lab.home import PASSWORD, frames_down, frames_up, ports, start_box
from lab.programs import CAKEWIRE, CAKEWIRED, GENERATOR, Command, output_of, wait_for

FRAMES = [udp(500, port=1000 + number % 3) for number in range(300)]
RULES = [{"name": "call", "lan-port": 1001, "tin": "voice"}]
SETTINGS = {"cake": "cake nat mac-hosts l4s autorate 10kbit 64kbit", "afvq": "afvq", "fifo": "fifo",
            "drr-lds": "drr-lds weight 10.0.0.0/8 2"}
MAPPING = ("udp 17 30 src=10.0.0.2 dst=198.19.128.1 sport=9 dport=5001 "
           "src=198.19.128.1 dst=198.19.0.1 sport=5001 dport=1000")
HOUSEHOLD = {"name": "dsl", "up": "memlimit 64mb", "down": "memlimit 64mb", "plans": {"basic": {"down": "1gbit"}},
             "sites": [{"name": "house", "down": "2gbit"}], "names": {"198.19.0.3": "printer"},
             "subscribers": [{"name": "kid", "site": "house", "plan": "basic", "addresses": ["198.19.0.1"]}]}
HOUSEHOLD_CALLS: list[tuple[str, dict[str, Any]]] = [
    ("devices", {}), ("subscribers", {}), ("sites", {}),
    ("change", {"subscribers": [{"name": "guest", "addresses": ["10.0.0.1"], "up": "1mbit"}], "trial": 600}),
    ("confirm", {}), ("configure", {"names": {"198.19.0.4": "radio"}}), ("undo", {}), ("changes", {}), ("save", {}),
    ("settings", {"subscriber": "kid", "site": "house"}),
    ("usage", {}), ("events", {}), ("history", {"since": -600, "subscriber": "kid"}), ("forget", {"who": "198.19.0.5"}),
    ("passwd", {"password": PASSWORD, "token": True}),
    ("modem", {"source": "test", **{way: {"sync_bps": 10**9, "rate_bps": 10**9} for way in ("up", "down")}})]
TYPE_NAMES = {bool: "boolean", int: "number", float: "number", str: "string", type(None): "null"}


def fields(value: Any, path: str) -> Iterator[str]:
    """Each path into a JSON value, with the type that is found there."""
    if isinstance(value, dict):
        for key, member in value.items():
            yield from fields(member, f"{path}.{key}")
    elif isinstance(value, list):
        yield f"{path}: list"
        for item in value:
            yield from fields(item, f"{path}[]")
    elif re.search(r"(p\d+|max|now|rtt_.an)_us$|\.rtt_us\.", path):
        yield f"{path}: number or null" if value is None or isinstance(value, int) else f"{path}: {value!r}"
    else:
        yield f"{path}: {TYPE_NAMES[type(value)]}"


def command_lines() -> Iterator[str]:
    commands = re.findall(r"(?m)^  ([a-z-]+)  ", output_of([CAKEWIRE, "--help"]).split("Commands:")[1])
    programs: dict[str, Command] = {"cakewired": [CAKEWIRED], "cakewire-gen": [GENERATOR], "cakewire": [CAKEWIRE]}
    programs |= {f"cakewire {name}": [CAKEWIRE, name] for name in commands}
    for name, command in programs.items():
        yield f"command {name}"
        for options in re.findall(r"(?m)^  (-\S+(?: \[ --\S+ \])?)", output_of([*command, "--help"])):
            yield from (f"option {name} {option}" for option in re.findall(r"--?[a-z][\w-]*", options))
    settings = output_of([CAKEWIRED, "--help"]).split("Example:")[0].split("Settings:")[1]
    yield from (f"keyword {words}" for line in re.findall(r"(?m)^  (\S.*)$", settings) for words in line.split(" | "))


def metrics(text: str) -> Iterator[str]:
    yield from (f"metric {name_and_type}" for name_and_type in re.findall(r"(?m)^# TYPE (.*)", text))
    for series in re.findall(r"(?m)^(cakewire_.*\}) ", text):
        # One direction and one tin stand for the others.
        yield "series " + re.sub(r'(link|direction|tin)="[^"]*"', r"\1", series)


def replies(box: Appliance) -> Iterator[str]:
    wait_for(lambda: len(box.call("overview")["links"][0]["history"]["up"]["drops"]), what="a second of history")
    yield from fields(box.call("nat-feed", lines=[MAPPING, "junk"]), "nat-feed")
    for settings in SETTINGS.values():
        yield from fields(box.call("set", direction="up", settings=settings), "set")
        for method in ("get", "stats", "flows", "hosts", "rules"):
            yield from fields(box.call(method), method)
        stats = set(fields(box.call("stats"), ""))
        overviews = {"overview": box.call("overview"), "/state.json": json.loads(box.fetch("state.json"))}
        for name, overview in overviews.items():
            own = set(fields(overview, ""))
            yield f"{name} holds all of stats: {stats <= own}"
            yield from (name + field for field in own - stats)
        yield from metrics(box.fetch("metrics"))
    for method in ("save", "reload", "subscribe"):
        yield from fields(box.call(method), method)
    for route in ("", "style.css", "icon.svg", "dashboard.js", "chart.js"):
        yield f"route /{route} answers: {bool(box.fetch(route))}"


def running_appliance(folder: Path) -> Iterator[str]:
    capture = write_pcap(folder / "in.pcap", FRAMES)
    link = {"name": "dsl", "lan": f"net_pcap0,rx_pcap={capture}", "wan": "net_pcap1,tx_pcap=/dev/null",
            "up": "bandwidth 10kbit interplanetary", "rules": RULES}
    (folder / "config.json").write_text(json.dumps({"version": 1, "links": [link]}))
    with Appliance("--config", folder / "config.json", "--http", 0, "--http-public") as box:
        # Both directions' fields are the same, but for those that only a setting brings.
        yield from (line for line in replies(box) if not re.search(r"\.links\[\]\.down\.", line))
    (folder / "rules.json").write_text(json.dumps(RULES))
    replay = output_of([CAKEWIRE, "replay", capture, "--json", "--rules", folder / "rules.json", "bandwidth 1mbit"])
    yield from fields(json.loads(replay), "replay")


def routes(box: Appliance) -> Iterator[str]:
    """As a program that signs in over loopback finds them."""
    address = urllib.parse.urlsplit(box.url()).netloc
    headers = {"Origin": f"http://{address}", "Content-Type": "application/json"}

    def ask(path: str, body: Any = None) -> str:
        connection = http.client.HTTPConnection(address, timeout=60)
        connection.request("GET" if body is None else "POST", path, None if body is None else json.dumps(body), headers)
        response = connection.getresponse()
        headers["Cookie"] = response.headers.get("Set-Cookie", headers.get("Cookie", "")).split(";")[0]
        return response.read().decode() if response.status == 200 else ""
    yield f"route /sign-in answers: {bool(ask('/sign-in', {'password': PASSWORD}))}"
    yield from metrics(ask("/metrics") + ask("/metrics/subscribers"))
    for method in ("overview", "flows", "devices", "subscribers", "sites", "settings", "history", "usage", "events",
                   "changes", "save"):
        reply = ask("/rpc", {"jsonrpc": "2.0", "id": 1, "method": method, "params": {}})
        yield f"route /rpc answers {method}: {'result' in json.loads(reply)}"
    yield f"route /sign-out answers: {bool(ask('/sign-out', {}))}"


def household(folder: Path) -> Iterator[str]:
    """Subscribers, devices, changes and history. It leaves config.json, state/ and usage.json in the folder."""
    up, down = frames_up(20), frames_down(20)
    with start_box(folder, [HOUSEHOLD | ports(folder, up, down)]) as box:
        box.wait_until_drained(len(up))
        box.wait_until_drained(len(down), "down")
        wait_for(lambda: len(box.call("overview")["links"][0]["history"]["up"]["drops"]), what="a second of history")
        for method, params in HOUSEHOLD_CALLS:
            # Whether a figure is known yet depends on the moment, so null counts as a number.
            yield from (re.sub(r": (null|number)$", ": number or null", line)
                        for line in fields(box.call(method, **params), method))
        yield from fields(box.stats("tree"), "stats.links[].tree")
        yield from fields(box.call("stats")["history"], "stats.history")
        yield from routes(box)
        (folder / "usage.json").write_text(json.dumps(box.call("usage")["rows"], indent=1) + "\n")


def record_stored_files(target: Path) -> None:
    with tempfile.TemporaryDirectory() as name:
        list(household(Path(name)))
        shutil.copytree(Path(name, "state"), target, dirs_exist_ok=True)
        shutil.copy(Path(name, "usage.json"), target)
        (target / "ports.json").unlink()


def meanings(examples: Path) -> Iterator[str]:
    """All that `check` says of each example file, value by value."""
    def values(value: Any, path: str) -> Iterator[str]:
        if isinstance(value, dict):
            for key, member in value.items():
                yield from values(member, f"{path}.{key}")
        else:
            yield f"{path} = {json.dumps(value)}"
    for file in sorted(examples.glob("*.json")):
        for number, link in enumerate(json.loads(output_of([CAKEWIRE, "check", file, "--json"]))["links"]):
            yield from values(link, f"{file.name}[{number}]")


def interface(examples: Path) -> set[str]:
    with tempfile.TemporaryDirectory() as folder:
        with_state = household(Path(folder)) if (examples / "stored").exists() else iter(())
        return {*command_lines(), *running_appliance(Path(folder)), *with_state, *meanings(examples)}


if __name__ == "__main__":
    release = Path(sys.argv[1])
    record_stored_files(release / "stored")
    (release / "interface.txt").write_text("".join(f"{line}\n" for line in sorted(interface(release))))
