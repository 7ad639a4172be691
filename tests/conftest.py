import os

import pytest
from lab.appliance import Appliance
from lab.frames import write_pcap
from lab.network import Lab
from lab.programs import run


def pytest_runtest_setup(item):
    if item.get_closest_marker("root") and run(["unshare", "--net", "true"]).returncode:
        pytest.skip("needs root, to make network namespaces")


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport():
    report = (yield).get_result()
    if report.skipped and os.environ.get("CI"):
        report.outcome = "failed"
        report.longrepr = f"a skip fails under CI: {report.longrepr}"


@pytest.fixture
def lab():
    with Lab() as built:
        yield built


@pytest.fixture
def on_files(tmp_path):
    """Starts a cakewired that reads these frames on its LAN port, and writes its WAN port to out.pcap."""
    def start(frames, *arguments, **options):
        lan = f"net_pcap0,rx_pcap={write_pcap(tmp_path / 'in.pcap', frames)}"
        return Appliance("--lan", lan, "--wan", f"net_pcap1,tx_pcap={tmp_path}/out.pcap", *arguments, **options)
    return start
