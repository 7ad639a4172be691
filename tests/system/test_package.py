"""What the Debian package brings with it."""

import re
import sysconfig
from pathlib import Path

from lab.programs import ROOT, output_of

MULTIARCH = sysconfig.get_config_var("MULTIARCH")


def packages_by_driver():
    """Each of DPDK's libraries holds a string for every driver in it."""
    libraries = {path.resolve() for path in Path("/usr/lib", MULTIARCH).glob("librte_net_*.so")}
    packages = {}
    for line in output_of(["dpkg-query", "--search", *libraries]).splitlines():
        for name in re.findall(rb'PMD_INFO_STRING= *\{ *"name" *: *"(\w+)"', Path(line.split()[-1]).read_bytes()):
            packages[name.decode().replace("mlx5_eth", "net_mlx5")] = line.split(":")[0]
    return packages


def drivers_in_the_manual(known):
    pages = [ROOT / "README.md", *(ROOT / "docs").glob("*.md"), *(ROOT / "docs/man").glob("*.scd"),
             *(ROOT / "config").glob("*.json")]
    text = "\n".join(page.read_text() for page in pages).replace("\\_", "_")
    vdevs = re.findall(r"\b(?:net_|(?=virtio_user))(\w+)", text)
    # A vdev's name may end in a number, and the table of drivers leaves out `net_` for NICs.
    nics = re.findall(r"`(\w+)`", " ".join(re.findall(r"(?m)^\| (.*?) \| reading only", text)))
    names = {f"net_{name}" for name in vdevs + nics}
    return {driver for driver in known if names & {driver, f"{driver}0", f"{driver}1"}}


def test_the_package_brings_every_dpdk_driver_that_the_manual_names():
    command = output_of(["make", "--dry-run", "--file", ROOT / "debian/rules", "override_dh_gencontrol",
                         f"DEB_HOST_MULTIARCH={MULTIARCH}"])
    brought = {field: re.findall(r"[^, ]+", names) for field, names in re.findall(r"-Vdpdk:(\w+)=([^']*)", command)}
    for field in ("Depends", "Recommends"):
        assert re.search(rf"(?m)^{field}: .*\$\{{dpdk:{field}\}}", (ROOT / "debian/control").read_text())
    packages = packages_by_driver()
    named = drivers_in_the_manual(packages)
    assert {"net_memif", "net_virtio_user", "net_ixgbe", "net_mlx5"} <= named
    for driver in named:
        assert packages[driver] in brought["Recommends" if "mlx5" in driver else "Depends"], driver
