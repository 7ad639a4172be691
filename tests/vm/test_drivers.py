"""Real TCP through each model of NIC, as a kernel interface and through VFIO, with the unit's default options."""

import pytest
from lab.load import idle_round_trip_ms, load_line
from vm import guide
from vm.machine import MODELS, Machine, qemu_has

pytestmark = pytest.mark.root
DPDK_DRIVERS = {"virtio": "net_virtio", "vmxnet3": "net_vmxnet3", "e1000": "net_e1000_em", "e1000e": "net_e1000_em",
                "igb": "net_e1000_igb"}
# Of a full frame, with TCP's timestamps.
PAYLOAD_SHARE = 1448 / 1514


def measure(machine, name, driver, seconds):
    """The idle round trip, and TCP's share of its due rate up and down."""
    machine.await_shaping()
    assert [port["driver"] for port in machine.status()["ports"].values()] == [driver] * 2
    idle_ms = idle_round_trip_ms(machine, seconds=3)
    up = load_line(machine, seconds, down=0, warm_up=3).up_mbit / (guide.UP_MBIT * PAYLOAD_SHARE)
    down = load_line(machine, seconds, up=0, warm_up=3).down_mbit / (guide.DOWN_MBIT * PAYLOAD_SHARE)
    print(f"\n{name}: idle ping {idle_ms:.1f} ms; TCP at {up:.1%} up and {down:.1%} down")
    assert not {verdict["code"] for verdict in machine.status()["verdicts"]} & {"port_fault", "host_fault"}
    return idle_ms, up, down


@pytest.mark.parametrize("model", MODELS)
def test_it_shapes_through_the_kernels_driver_and_after_a_reboot_through_dpdks(image, model):
    if not qemu_has(model):
        pytest.skip(f"this QEMU has no {model}; Debian 13's has")
    with Machine(image, model) as machine:
        guide.install(machine)
        results = [measure(machine, f"{model} as an interface", "net_af_xdp", 13)]
        assert not any(line.endswith("on") for line in machine.run("ethtool -a eth0 || true").splitlines())
        guide.move_to_pci_ports(machine)
        results.append(measure(machine, f"{model} through VFIO", DPDK_DRIVERS[model], 13))
        machine.run("systemctl restart cakewire")
        machine.await_shaping()
    for idle_ms, up, down in results:
        assert idle_ms < 20 and 0.9 <= up < 1.03 and 0.9 <= down < 1.03


@pytest.mark.short
def test_the_guide_ends_with_tcp_shaped_on_pci_ports(image):
    """Its bounds hold on a busy machine. They still catch a line that is not shaped, or an lcore that oversleeps."""
    with Machine(image, "e1000e") as machine:
        guide.install(machine)
        machine.await_shaping()
        machine.run("systemctl stop cakewire")
        machine.await_line()
        guide.move_to_pci_ports(machine)
        idle_ms, up, down = measure(machine, "e1000e through VFIO", "net_e1000_em", 8)
    assert idle_ms < 100 and all(0.2 < share < 1.25 for share in (up, down))
