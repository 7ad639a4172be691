"""Debian's snmpd and miniupnpd, standing in for a modem's management."""

import subprocess
from pathlib import Path

from .network import WAN_ADDRESS, Host
from .programs import wait_for

VDSL2 = "1.3.6.1.2.1.10.251.1.2.2.1.2"
ADSL_DOWN = "1.3.6.1.2.1.10.94.1.1.4.1.2"
ADSL_UP = "1.3.6.1.2.1.10.94.1.1.5.1.2"
COMMUNITY = "s3cret-community"


class Agent:
    def __init__(self, host: Host, folder: Path) -> None:
        self.host, self.folder = host, folder
        self.process: subprocess.Popen[str] | None = None

    def stop(self) -> None:
        if self.process:
            self.process.kill()
            self.process.wait()

    def _restart(self, configuration: list[str], command: list[str | Path], udp_port: int) -> None:
        self.stop()
        (self.folder / "agent.conf").write_text("\n".join(configuration) + "\n")
        self.process = self.host.start(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        wait_for(lambda: self.host.run(f"ss -Hlun sport = {udp_port}"), what="the agent to listen")


class Snmpd(Agent):
    def serve(self, values: dict[str, int | str]) -> None:
        overrides = [f"override .{oid} {'octet_str' if isinstance(value, str) else 'uinteger'} {value}"
                     for oid, value in values.items()]
        self._restart([f"rocommunity {COMMUNITY}", *overrides],
                      ["env", "MIBS=", f"SNMP_PERSISTENT_DIR={self.folder}/snmp", "snmpd", "-f", "-C", "-Le",
                       "-c", self.folder / "agent.conf", f"udp:{WAN_ADDRESS}:161"], 161)

    def sync_vdsl2(self, down: int, up: int) -> None:
        self.serve({f"{VDSL2}.4.1": down, f"{VDSL2}.4.2": up})


class Miniupnpd(Agent):
    def __init__(self, host: Host, folder: Path) -> None:
        super().__init__(host, folder)
        host.ip("link add dsl0 type veth peer name dslam", "address add 198.19.9.1/24 dev dsl0", "link set dsl0 up",
                "link set dslam up")

    def sync(self, down: int, up: int, port: int = 0) -> None:
        """Port 0 is a random one."""
        self._restart(["ext_ifname=dsl0", "listening_ip=eth0", f"http_port={port}", f"bitrate_down={down}",
                       f"bitrate_up={up}", "uuid=3d3cec3a-8cf0-11e0-98ee-001a6bd2d07b"],
                      ["miniupnpd", "-d", "-f", self.folder / "agent.conf", "-P", self.folder / "agent.pid"], 1900)
