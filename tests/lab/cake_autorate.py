"""The real cake-autorate, from a checkout of it, steering cakewired through the link named tc."""

import os
import subprocess
from pathlib import Path

from .appliance import Appliance
from .changing_line import MOST, START, Course, Line, follow
from .network import Lab
from .programs import CAKEWIRE, wait_for

REFLECTORS = [f"198.18.1.{host}" for host in range(10, 16)]
# It reads the ports' counters from sysfs, and keeps files in /var/run.
IN_OWN_MOUNTS = 'mount -t sysfs sysfs /sys && mount -t tmpfs tmpfs /var/run && exec bash "$@"'


def configuration(line: Line, folder: Path) -> str:
    """Its defaults, with the bounds that our own autorate gets."""
    values = {"dl_if": "lan0", "ul_if": "wan0", "reflectors": f"({' '.join(REFLECTORS)})",
              "log_file_path_override": folder, "connection_active_thr_kbps": round(line.up_mbit * line.least * 1000)}
    for way, mbit in (("dl", line.down_mbit), ("ul", line.up_mbit)):
        for bound, part in (("min", line.least), ("base", START), ("max", MOST)):
            values[f"{bound}_{way}_shaper_rate_kbps"] = round(mbit * part * 1000)
    return "".join(f"{name}={value}\n" for name, value in values.items())


def follow_with(checkout: Path, line: Line, seconds: int) -> Course:
    def start(lab: Lab, box: Appliance) -> None:
        lab.wan.ip(*(f"address add {reflector}/16 dev eth0" for reflector in REFLECTORS))
        (box.folder / "tc").symlink_to(CAKEWIRE)
        (box.folder / "config.lab.sh").write_text(configuration(line, box.folder))
        environment = {"PATH": f"{box.folder}:{os.environ['PATH']}", "CAKEWIRE_SOCKET": str(box.socket),
                       "CAKE_AUTORATE_SCRIPT_PREFIX": str(checkout), "CAKE_AUTORATE_CONFIG_PREFIX": str(box.folder)}
        lab.box.start(["unshare", "--pid", "--kill-child", "--mount-proc", "sh", "-c", IN_OWN_MOUNTS, "sh",
                       checkout / "cake-autorate.sh", box.folder / "config.lab.sh"],
                      env=environment, stdout=subprocess.DEVNULL, start_new_session=True)
        # It starts once, and on an idle line, as on a router.
        wait_for(lambda: int(box.stats("down")["packets"]) > 200, 60, "cake-autorate to ping for a while")
    return follow(line, seconds, Line.fixed_rate, start)
