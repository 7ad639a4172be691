import json

from lab.appliance import Appliance
from lab.frames import udp, write_pcap
from lab.programs import BUILD, output_of


def test_what_is_installed_runs_outside_the_checkout(tmp_path):
    output_of(["meson", "install", "--no-rebuild", "-C", BUILD, "--destdir", tmp_path])
    prefix = tmp_path / "usr/local"
    for path in ("share/man/man1/cakewire.1", "share/man/man8/cakewired.8", "lib/sysusers.d/cakewire.conf",
                 "share/bash-completion/completions/cakewired"):
        assert (prefix / path).stat().st_size > 0
    assert "ExecStart=/usr/local/sbin/cakewired " in (prefix / "lib/systemd/system/cakewire.service").read_text()
    write_pcap(tmp_path / "in.pcap", [udp(100)] * 5)
    with Appliance("--config", prefix / "share/cakewire/pcap.json", program=prefix / "sbin/cakewired",
                   prefix=["env", "-C", tmp_path]) as box:
        box.wait_until_drained(5)
        status = output_of([prefix / "bin/cakewire", "status", "--json", "--socket", box.socket], cwd="/")
    assert json.loads(status)["links"][0]["up"]["packets"] == 5
