"""A box under QEMU, cabled between two hosts: lan - box - wan.

Each cable is a tap in the host's own namespace, so traffic can go on across a reboot, and can reach nothing else.
The emulation is in software. It shows that a driver works, and never how fast.
"""

import base64
import fcntl
import itertools
import json
import os
import re
import shlex
import shutil
import socket
import struct
import subprocess
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from lab.network import LAN_ADDRESS, WAN_ADDRESS, Host, Hosts
from lab.programs import Command, output_of, start, wait_for

from .image import Image, package

QEMU = "qemu-system-x86_64"
MODELS = {"virtio": "virtio-net-pci,disable-legacy=on,iommu_platform=on", "vmxnet3": "vmxnet3", "e1000": "e1000",
          "e1000e": "e1000e", "igb": "igb"}
# Where the manual has them.
PCI_ADDRESSES = ("0000:03:00.0", "0000:03:00.1")
# With ARI, the first igb would say that it is its device's only function.
KERNEL_OPTIONS = "root=/dev/vda rw console=ttyS0 quiet net.ifnames=0 intel_iommu=on iommu=pt no_timer_check pci=noari"
TUNSETIFF, IFF_TAP, IFF_NO_PI = 0x400454CA, 0x0002, 0x1000
LONGEST_BOOT_SECONDS = 300


def qemu_has(model: str) -> bool:
    return f'name "{MODELS[model].split(",")[0]}"' in output_of([QEMU, "-device", "help"])


def plug_tap(host: Host, address: str) -> int:
    with host.entered():
        tap = os.open("/dev/net/tun", os.O_RDWR)
    host.cleanup.callback(os.close, tap)
    fcntl.ioctl(tap, TUNSETIFF, struct.pack("16sH22x", b"eth0", IFF_TAP | IFF_NO_PI))
    host.ip(f"address add {address}/16 dev eth0", "link set eth0 up")
    return tap


class Machine(Hosts):
    """In the guest the ports are eth0 and eth1, and /mnt is `share`, which has the package in build-deb/.

    Whatever the guest writes to its disk is gone when it ends.
    """

    def __init__(self, image: Image, model: str) -> None:
        super().__init__()
        try:
            self.folder = Path(self.enter_context(tempfile.TemporaryDirectory(prefix="cakewire-vm-")))
            self.share = self.folder / "share"
            (self.share / "build-deb").mkdir(parents=True)
            shutil.copy(package(), self.share / "build-deb")
            self.lan, self.wan = Host(self), Host(self)
            self.taps = [plug_tap(self.lan, LAN_ADDRESS), plug_tap(self.wan, WAN_ADDRESS)]
            self.know_each_other()
            self.tags = itertools.count()
            self.power = self.enter_context(ExitStack())
            self._boot(self._command(image, model))
        except BaseException:
            self.close()
            raise

    def _command(self, image: Image, model: str) -> Command:
        options = f"""
            -nodefaults -display none -M q35,kernel-irqchip=split -accel tcg -cpu Nehalem -smp 2 -m 3072
            -device intel-iommu,intremap=on,caching-mode=on -serial file:console
            -kernel {shlex.quote(str(image.kernel))} -initrd {shlex.quote(str(image.initrd))}
            -append '{KERNEL_OPTIONS}'
            -drive file={shlex.quote(str(image.disk))},format=raw,if=virtio,snapshot=on
            -virtfs local,path=share,mount_tag=share,security_model=none,readonly=on
            -device virtio-serial -chardev socket,id=agent,path=agent,server=on,wait=off
            -device virtserialport,chardev=agent,name=lab"""
        for bus in (1, 2, 3):
            options += f" -device pcie-root-port,id=bus{bus},chassis={bus}"
        for function, tap in enumerate(self.taps):
            options += (f" -netdev tap,id=cable{function},fd={tap} -device {MODELS[model]},netdev=cable{function},"
                        f"bus=bus3,addr=0.{function},multifunction=on,romfile=")
        return [QEMU, *shlex.split(options)]

    def _boot(self, command: Command) -> None:
        """An emulated kernel now and then dies before it has run anything of ours, so a boot gets a second try."""
        for is_last_try in (False, True):
            qemu = start(command, cwd=self.folder, pass_fds=self.taps, stdin=subprocess.DEVNULL)
            self.power.enter_context(qemu)
            self.power.callback(qemu.kill)
            self.agent = self.power.enter_context(socket.socket(socket.AF_UNIX))
            wait_for(lambda: self.agent.connect_ex(str(self.folder / "agent")) == 0, 60, "QEMU to start")
            self.unread = b""
            try:
                return self._await_boot()
            except TimeoutError:
                if is_last_try:
                    raise
                self.power.close()

    def _await_boot(self, former_boot_id: str = "") -> None:
        # Every try has the same tag, so that a guest which is slow to answer is not always one request behind.
        tag = next(self.tags)

        def has_booted() -> bool:
            try:
                return self._ask(tag, "cat /proc/sys/kernel/random/boot_id", seconds=5) != former_boot_id
            except (TimeoutError, RuntimeError):
                return False
        try:
            wait_for(has_booted, LONGEST_BOOT_SECONDS, "the guest to boot")
        except TimeoutError as error:
            raise TimeoutError(f"{error}: {(self.folder / 'console').read_text(errors='replace')[-3000:]}") from None
        self.run("systemctl is-system-running --wait || true")

    def reboot(self, command: str = "reboot") -> None:
        boot_id = self.run("cat /proc/sys/kernel/random/boot_id")
        self.run(f"systemd-run --on-active=0.1 --timer-property=AccuracySec=1ms sh -c {shlex.quote(command)}")
        self._await_boot(boot_id)

    def run(self, script: str, seconds: float = 600) -> str:
        """As root. Raises RuntimeError as soon as a command of the script fails."""
        return self._ask(next(self.tags), script, seconds)

    def _ask(self, number: int, script: str, seconds: float) -> str:
        tag = str(number).encode()
        self.agent.sendall(tag + b" " + base64.b64encode(script.encode()) + b"\n")
        deadline = time.monotonic() + seconds
        while not (reply := re.search(rb"(?m)^" + tag + rb" (\d+) (\S*)\n", self.unread)):
            self.agent.settimeout(max(deadline - time.monotonic(), 0.001))
            received = self.agent.recv(1 << 16)
            if not received:
                raise ConnectionError("QEMU has ended")
            self.unread += received
        self.unread = self.unread[reply.end():]
        output = base64.b64decode(reply[2]).decode(errors="replace")
        if reply[1] != b"0":
            raise RuntimeError(f"`{script}` exited with {int(reply[1])}: {output}")
        return output

    def status(self) -> Any:
        """Of the link, or None while the daemon does not answer."""
        output = self.run("cakewire status --json 2>/dev/null || true")
        return json.loads(output)["links"][0] if output else None

    def await_shaping(self) -> None:
        try:
            wait_for(lambda: self.is_shaped(self.status), 120, "the line to be shaped")
        except TimeoutError as error:
            raise TimeoutError(f"{error}: {self.journal()}") from None

    def journal(self) -> str:
        return self.run("journalctl --boot --unit cakewire --unit dpdk --lines 40 --output short-monotonic")
