"""Follows docs/deployment.md in the guest, word for word."""

import json
import re
import shlex

from lab.programs import ROOT

from .machine import PCI_ADDRESSES, Machine

UP_MBIT, DOWN_MBIT = 5, 10


def configuration(lan: str = "eth0", wan: str = "eth1") -> str:
    link = {"lan": lan, "wan": wan, "up": f"bandwidth {UP_MBIT}mbit", "down": f"bandwidth {DOWN_MBIT}mbit"}
    return json.dumps({"version": 1, "links": [link]})


def commands_under(heading: str) -> list[str]:
    """Those in the shell blocks between this heading and the next."""
    text = (ROOT / "docs/deployment.md").read_text()
    section = re.split(r"(?m)^#+ ", text.split(f"# {heading}\n")[1])[0]
    commands = [line for block in re.findall(r"(?s)```sh\n(.*?)```", section) for line in block.splitlines()]
    if not commands:
        raise ValueError(f"there are no commands under {heading}")
    return commands


def follow(machine: Machine, heading: str, edit: str = "") -> None:
    """Where the guide opens an editor, the file becomes `edit`."""
    (machine.share / "edit").write_text(edit)
    for command in commands_under(heading):
        if command == "sudo reboot":
            machine.reboot(command)
        else:
            script = f"cd /mnt; export SUDO_EDITOR='cp /mnt/edit'; {command}"
            machine.run(f"runuser --login owner --shell /bin/bash --command {shlex.quote(script)}")


def install(machine: Machine) -> None:
    follow(machine, "Installing", configuration())


def move_to_pci_ports(machine: Machine) -> None:
    follow(machine, "PCI ports", configuration(*PCI_ADDRESSES))
