"""Names, usage, events and undo, through the tool, across restarts, and on disks that fail."""

import csv
import io
import json
import shutil
import signal
import sqlite3
import time
from contextlib import closing

import pytest
from lab.appliance import RpcError
from lab.frames import dhcp_request, from_host, to_host, udp
from lab.home import FORMULA, LONG_IPV6, MARKUP, frames_down, frames_up, ports, start_box
from lab.programs import output_of, wait_for

UP, DOWN = frames_up(100), frames_down(100)


def link(tmp_path, from_lan=UP, from_wan=DOWN, **keys):
    # Nothing may be dropped, even if the machine stands still while packets wait.
    roomy = "interplanetary memlimit 64mb"
    return [{"name": "dsl", **ports(tmp_path, from_lan, from_wan), "up": roomy, "down": roomy, **keys}]


def drain(box, up=UP, down=DOWN):
    box.wait_until_drained(len(up))
    box.wait_until_drained(len(down), "down")


def tool(box, *arguments):
    done = box.tool(*arguments)
    assert done.returncode == 0, done.stderr
    return done.stdout


def usage(box, *arguments):
    return {row["name"]: row for row in json.loads(tool(box, "usage", "--json", *arguments))}


def bytes_from(host):
    return sum(len(frame) for frame in UP if frame[11] == host)


def test_usage_is_what_was_sent_by_each_device_and_subscriber_across_a_restart(tmp_path):
    subscriber = {"name": "kid", "addresses": ["198.19.0.1"], "down": "1gbit"}
    with start_box(tmp_path, link(tmp_path, subscribers=[subscriber])) as box:
        drain(box)
        box.stop()
        box.start()
        drain(box)
        rows = usage(box, "--since", "12h")
        assert rows["Work laptop"]["addresses"] == ["198.19.0.2", LONG_IPV6]
        assert (rows["Work laptop"]["up_bytes"], rows["Work laptop"]["down_bytes"]) == (2 * bytes_from(2), 200 * 1514)
        assert (rows["kid"]["up_bytes"], rows["kid"]["down_bytes"]) == (2 * bytes_from(1), 400 * 1514)
        assert sum(row["up_bytes"] for row in rows.values()) == 2 * sum(map(len, UP))
        assert list(rows)[0] == "kid" and usage(box, "--since", "2h", "--until", "1h") == {}
        tool(box, "subscriber", "remove", "kid")
        assert usage(box)["kid"]["down_bytes"] == 400 * 1514
        assert sum(filter(None, box.call("history", since=-600, subscriber="kid")["down"]["bytes"])) == 400 * 1514


def test_a_scan_makes_no_rows_and_its_bytes_stay_in_the_total(tmp_path):
    scan = [frame[:30] + (0x0A000000 + number).to_bytes(4, "big") + frame[34:]
            for number, frame in enumerate([to_host(9, 60)] * 5000)]
    with start_box(tmp_path, link(tmp_path, UP, scan + DOWN)) as box:
        drain(box, UP, scan + DOWN)
        rows = usage(box)
        assert [row["kind"] for row in rows.values()].count("host") == box.call("devices")["total"] == 5
        assert sum(row["down_bytes"] for row in rows.values()) == sum(map(len, scan + DOWN))


def test_a_long_list_of_usage_comes_whole_and_in_order(tmp_path):
    count = 25_000
    with start_box(tmp_path, link(tmp_path, [], [])) as box:
        box.stop()
        with closing(sqlite3.connect(tmp_path / "state/history.db")) as database, database:
            day = (int(time.time()) // 86400 - 10) * 86400
            numbers = [{"id": 100 + number, "day": day} for number in range(count)]
            database.executemany("INSERT INTO subjects VALUES (:id, 'dsl', 'subscriber', :id, '', '', :day)", numbers)
            database.executemany("INSERT INTO usage_days VALUES (:day, :id, :id, 0)", numbers)
        box.start()
        rows = csv.DictReader(io.StringIO(tool(box, "usage", "--since", "30d", "--csv")))
        assert [int(row["up_bytes"]) for row in rows] == [number["id"] for number in reversed(numbers)]


def test_a_deleted_state_folder_is_put_back_and_the_clock_is_reported(tmp_path):
    with start_box(tmp_path, link(tmp_path)) as box:
        drain(box)
        shutil.rmtree(tmp_path / "state", ignore_errors=True)
        wait_for(lambda: "has been put back" in tool(box, "status"))
        is_synchronised = box.call("stats")["history"]["clock_synchronised"]
        assert f"cakewire_clock_synchronised{{}} {is_synchronised:d}" in box.fetch("metrics")
        for text in (tool(box, "status"), box.log()):
            assert ("the clock is not synchronised" in text) != is_synchronised
        box.stop()
        box.start()
        drain(box)
        assert usage(box)["Work laptop"]["up_bytes"] == 2 * bytes_from(2)


def test_a_name_from_the_wire_stays_text_and_is_remembered(tmp_path):
    with start_box(tmp_path, link(tmp_path)) as box:
        drain(box)
        for command in (["usage"], ["usage", "--csv"], ["devices"], ["hosts"], ["flows"], ["usage", "--json"]):
            printed = tool(box, *command)
            assert MARKUP in printed and "]0;owned" in printed and not set(printed) & {"\x1b", "\x07"}, command
        names = [row["name"] for row in csv.DictReader(io.StringIO(tool(box, "usage", "--csv")))]
        assert {MARKUP, "'" + FORMULA, "tablet"} <= set(names) and FORMULA in usage(box)
        tool(box, "name", LONG_IPV6, "Study,", '"PC"', "--save")
        assert box.tool("name", "198.19.0.1", "a\x9bb").returncode == 2
    with start_box(tmp_path, link(tmp_path, [], [], names=json.loads((tmp_path / "config.json").read_text())
                                  ["links"][0]["names"])) as box:
        assert {"tablet", 'Study, "PC"'} <= {device["name"] for device in box.call("devices")["devices"]}
        assert 'Study, "PC"' in [row["name"] for row in csv.DictReader(io.StringIO(tool(box, "usage", "--csv")))]


def test_a_flow_behind_nat_names_its_device(tmp_path):
    frames = [from_host(1, udp(1000))] * 100
    with start_box(tmp_path, link(tmp_path, frames, [], names={"10.0.0.2": "console"})) as box:
        box.call("set", direction="up", settings="nat")
        box.call("nat-feed", lines=["udp 17 9 src=10.0.0.2 dst=198.19.128.1 sport=7 dport=5001 "
                                    "src=198.19.128.1 dst=198.19.0.1 sport=5001 dport=1000"])
        (flow,) = wait_for(lambda: box.call("flows", device="10.0.0.2"))
        assert (flow["inner"], flow["name"]) == ("10.0.0.2", "console")


def test_history_is_turned_off_and_erased_for_one_or_for_all(tmp_path):
    with start_box(tmp_path, link(tmp_path, **{"no-history": ["198.19.0.1"]})) as box:
        drain(box)
        assert "tablet" not in usage(box) and "no-history" in box.tool("usage").stderr
        tool(box, "history", "erase", LONG_IPV6)
        assert set(usage(box)) >= {MARKUP} and "Work laptop" not in usage(box)
        assert box.tool("history", "erase").returncode == 2 and box.tool("history", "erase", "nobody").returncode == 2
        tool(box, "history", "erase", "--all")
        tool(box, "history", "off", "--save")
        box.stop()
        box.start()
        drain(box)
        assert usage(box) == {}
    kept = b"".join(path.read_bytes() for path in (tmp_path / "state").iterdir())
    assert b"tablet" not in kept and b"laptop" not in kept


def test_undo_works_after_a_save_and_a_crash_and_events_tell_the_story(tmp_path):
    def changes_on_disk():
        with closing(sqlite3.connect(tmp_path / "state/history.db")) as database:
            return database.execute("SELECT count(*) FROM changes").fetchone()[0]
    with start_box(tmp_path, link(tmp_path, [], [], up="bandwidth 10mbit")) as box:
        rates = {"sync_bps": 11_000_000, "rate_bps": 10_000_000}
        box.call("modem", source="test", up=rates, down=rates)
        wait_for(lambda: "in sync at 11mbit" in tool(box, "events"))
        tool(box, "set", "up", "bandwidth", "37", "--save")
        wait_for(changes_on_disk)
        box.stop(signal.SIGKILL)
        box.start()
        wait_for(lambda: "too low for any line" in tool(box, "events"))
        (change,) = json.loads(tool(box, "changes", "--json"))["changes"]
        assert change["maker"] == output_of(["id", "-un"]).strip() and abs(change["time"] - time.time()) < 120
        undone = box.tool("undo")
        assert "bandwidth 37bit -> 10mbit" in undone.stdout and "run `cakewire save`" in undone.stderr
        assert box.tool("undo").returncode == 1
        stale = box.tool("set", "up", "bandwidth", "5mbit", "--revision", "1")
        assert stale.returncode == 1 and "meanwhile" in stale.stderr
        tool(box, "set", "up", "bandwidth", "1mbit", "--trial", "1")
        wait_for(lambda: "for lack of confirmation" in tool(box, "changes"))
        assert box.call("settings")["up"]["bandwidth"] == "10mbit"


def test_without_a_state_folder_each_command_says_so(on_files):
    with on_files([dhcp_request(b"tv", 1)]) as box:
        for command in (["usage"], ["events"], ["passwd", "--token"]):
            done = box.tool(*command)
            assert done.returncode == 1 and "--state" in done.stderr
        wait_for(lambda: "tv" in tool(box, "devices"))
        tool(box, "set", "up", "bandwidth", "1mbit")
        tool(box, "undo")


@pytest.mark.root
def test_a_full_or_read_only_disk_is_reported_and_nothing_is_lost_once_it_is_mended(tmp_path):
    def on_its_disk(script):
        output_of(["nsenter", "--mount", "--target", box.process.pid, "sh", "-c", f"cd {tmp_path}/state; {script}"])

    def notes_after_a_write():
        box.call("configure", names={"10.0.0.1": str(time.time())})
        box.tool("events")
        return box.call("stats")["history"]["notes"]
    (tmp_path / "state").mkdir()
    mount = f"mount -t tmpfs -o ro,size=1m none {tmp_path}/state"
    small_disk = ["unshare", "--mount", "sh", "-c", f'{mount} && exec "$@"', "-"]
    with start_box(tmp_path, link(tmp_path), prefix=small_disk) as box:
        drain(box)
        assert "Read-only file system" in notes_after_a_write()[0] and "not being written" in tool(box, "status")
        assert box.tool("usage").returncode == 1 and "cakewire_history_failing{} 1" in box.fetch("metrics")
        on_its_disk("mount -o remount,rw $PWD")
        assert notes_after_a_write() == []
        on_its_disk("cat /dev/zero >filler; true")
        wait_for(lambda: "full" in str(notes_after_a_write()))
        tool(box, "undo")
        on_its_disk("rm filler")
        assert notes_after_a_write() == []
        assert usage(box)["Work laptop"]["up_bytes"] == bytes_from(2)


def test_a_history_that_keeps_us_waiting_holds_up_neither_the_line_nor_a_change(tmp_path):
    with start_box(tmp_path, link(tmp_path)) as box:
        drain(box)
    with closing(sqlite3.connect(tmp_path / "state/history.db", isolation_level=None)) as other:
        other.execute("BEGIN EXCLUSIVE")
        with start_box(tmp_path, None) as box:
            drain(box)
            tool(box, "set", "up", "bandwidth", "1mbit")
            with pytest.raises(RpcError, match="locked|does not answer"):
                box.call("usage")
            other.execute("ROLLBACK")
            assert usage(box)["Work laptop"]["up_bytes"] == 2 * bytes_from(2)
