"""Bonds and VLAN devices as ports, on Debian's own kernel."""

import shutil

import pytest
from lab.programs import ROOT
from vm.machine import Machine

pytestmark = pytest.mark.root


def test_bonds_and_vlan_devices_are_shaped_fail_open_and_are_put_back(image):
    with Machine(image, "virtio") as machine:
        shutil.copytree(ROOT / "tests/lab", machine.share / "tests/lab")
        machine.run("apt-get install /mnt/build-deb/*.deb; modprobe bonding max_bonds=0; mkdir -p /tmp/build/apps; "
                    "ln -s /usr/bin/cakewire /usr/sbin/cakewired /tmp/build/apps; "
                    "CAKEWIRE_BUILD=/tmp/build PYTHONPATH=/mnt/tests python3 -m lab.virtual_ports")
