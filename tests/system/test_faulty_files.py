"""A faulty or half-written file leaves the last settings in force, on the real daemon."""

import json
import os
import time

import pytest
from lab.home import ports, start_box
from lab.programs import CAKEWIRE, start

HEADER = "Circuit ID,IPv4,Download Max Mbps,Upload Max Mbps\n"
ROWS = [f"{number},10.1.0.{number},10,1\n" for number in range(100)]


def fault_of(box):
    return next((verdict["finding"] for verdict in box.stats("verdicts") if verdict["code"] == "file_fault"), "")


def test_a_reload_waits_for_billing_and_says_who_came_and_went(tmp_path):
    devices = tmp_path / "d.csv"
    devices.write_text(HEADER + "".join(ROWS[:95]))
    os.utime(devices, (0, 0))
    with start_box(tmp_path, [ports(tmp_path, [], []) | {"libreqos": ["d.csv"]}]) as box:
        with devices.open("w") as billing:
            print(HEADER + "".join(ROWS[2:90]), end="", file=billing, flush=True)
            reload = start([CAKEWIRE, "--socket", box.socket, "reload"], stdout=(tmp_path / "said").open("w"))
            time.sleep(0.3)
            billing.write("".join(ROWS[90:]))
        assert reload.wait(30) == 0
        assert (tmp_path / "said").read_text() == "reloaded: 5 subscribers added, 0 changed, 2 removed\n"

        devices.write_text(HEADER + "".join(ROWS[:49]))
        os.utime(devices, (0, 0))
        assert box.tool("reload").returncode == 2 and "51 of 98" in fault_of(box)
        assert "51 removed" in box.tool("reload", "--force").stdout and not fault_of(box)


def test_a_file_with_a_wrong_port_starts_as_the_last_one_that_loaded(tmp_path):
    link = ports(tmp_path, [], [])

    def write(**keys):
        (tmp_path / "config.json").write_text(json.dumps({"version": 1, "links": [link | keys]}))
    with start_box(tmp_path, [link]) as box:
        box.stop()
        write(lan="absent0")
        box.start()
        assert "config.json" in fault_of(box) and "absent0" in fault_of(box)
        box.stop()
        # This fault shows only as the port opens, so it takes the restart that systemd would give.
        write(lan="net_pcap0,rx_pcap=absent.pcap")
        with pytest.raises(RuntimeError):
            box.start()
        box.start()
        assert "the last start failed" in fault_of(box) and box.stats("lan") == link["lan"]
