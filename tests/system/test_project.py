"""Rules that the project holds itself to."""

import json
import re

import jsonschema
import pytest
from lab.programs import CAKEWIRE, CAKEWIRED, GENERATOR, ROOT, output_of, run

PURE = ["base", "text", "wire", "queue", "sense", "pipeline", "config", "report"]
MODULES = [*PURE, "os", "replay", "probe", "modem", "history", "dataplane", "generator", "control", "daemon"]
IMPURE = r"<(thread|mutex|fstream|iostream|filesystem|unistd\.h|sys/|spdlog|boost/asio)|_clock::now|random_device"
COMMANDS = re.findall(r"^  ([a-z-]+)  ", output_of([CAKEWIRE, "--help"]).split("Commands:")[1], re.MULTILINE)


def sources(module):
    return [path for folder in ("src", "include/cakewire") for path in (ROOT / folder / module).rglob("*.[ch]pp")]


def test_every_module_is_in_the_order():
    assert {path.name for path in (ROOT / "include/cakewire").iterdir()} == set(MODULES)


@pytest.mark.parametrize("module", MODULES)
def test_a_module_includes_only_those_above_it(module):
    for path in sources(module):
        text = path.read_text()
        assert set(re.findall(r'#include "cakewire/(\w+)/', text)) <= set(MODULES[:MODULES.index(module) + 1]), path
        assert module == "dataplane" or "<rte_" not in text, path
        assert module not in PURE or not re.search(IMPURE, text), path


def test_every_prefetch_is_one_that_the_compiler_keeps():
    assert [path.name for module in MODULES for path in sources(module)
            if "__builtin_prefetch" in path.read_text()] == ["prefetch.hpp"]


def test_the_tool_does_not_link_dpdk_and_nothing_links_a_library_of_ours():
    assert "librte" not in output_of(["ldd", CAKEWIRE])
    assert str(ROOT) not in output_of(["ldd", CAKEWIRE, CAKEWIRED]).replace(str(CAKEWIRE), "")


@pytest.mark.parametrize("command", [[CAKEWIRED], [GENERATOR], [CAKEWIRE], *([CAKEWIRE, name] for name in COMMANDS)],
                         ids=lambda command: str(command[-1]).split("/")[-1])
def test_every_command_has_help_and_a_version(command):
    assert "Example:" in output_of([*command, "--help"])
    assert re.fullmatch(r"cakewire\S* \d+\.\d+\.\d+\n", output_of([*command, "--version"]))
    wrong = run([*command, "--hlep"])
    assert (wrong.returncode, wrong.stdout) == (2, "") and "did you mean '--help'" in wrong.stderr


def test_the_schema_in_config_is_the_one_in_force():
    assert (ROOT / "config/schema.json").read_text() == output_of([CAKEWIRE, "schema"])


@pytest.mark.parametrize("name", ["adsl", "vdsl2", "cable", "fibre", "home", "isp", "pcap", "rules"])
def test_each_example_is_valid(name):
    path = ROOT / f"config/{name}.json"
    done = run([CAKEWIRE, "check", path, "--json"])
    assert done.returncode == 0
    assert [line for line in done.stderr.splitlines() if "there is no interface" not in line] == []
    assert json.loads(done.stdout)["links"][0]["up"]["options"]["bandwidth"] > 0
    without_comments = re.sub(r"(?m)^\s*//.*$", "", path.read_text())
    jsonschema.validate(json.loads(without_comments), json.loads(output_of([CAKEWIRE, "schema"])))


def test_check_warns_of_a_port_that_is_not_here_and_fails_if_the_file_is_for_this_box(tmp_path):
    (tmp_path / "etc/cakewire").mkdir(parents=True)
    for file in (tmp_path / "config.json", tmp_path / "etc/cakewire/config.json"):
        file.write_text(json.dumps({"version": 1, "links": [{"lan": "absent0", "wan": "ffff:ff:1f.7"}]}))
    for arguments, status in ((["config.json"], 0), (["config.json", "--here"], 2), (["etc/cakewire/config.json"], 2)):
        done = run([CAKEWIRE, "check", *arguments], cwd=tmp_path)
        assert done.returncode == status
        assert "no interface 'absent0'" in done.stderr and "no PCI device ffff:ff:1f.7" in done.stderr


def test_the_manual_and_the_man_pages_name_every_keyword_option_and_command():
    help_text = output_of([CAKEWIRED, "--help"])
    options, settings = help_text.split("Example:")[0].split("Settings:")
    keywords = [word.split()[0] for line in re.findall(r"(?m)^  (\S.*)$", settings) for word in line.split(" | ")]
    for page, words in (("settings.md", keywords), ("man/cakewired.8.scd", re.findall(r"--[a-z-]+", options)),
                        ("man/cakewire.1.scd", COMMANDS)):
        text = (ROOT / "docs" / page).read_text()
        assert [word for word in words if word not in text] == [], page


@pytest.mark.parametrize("line, wanted", [("cakewire fl", "flows"), ("cakewire set up pppoe-p", "pppoe-ptm"),
                                          ("cakewire replay --ou", "--output"), ("cakewired --idle p", "poll"),
                                          ("cakewire nat", "nat-feed"), ("cakewire set up l4", "l4s")])
def test_bash_completes(line, wanted):
    script = (f"PATH={CAKEWIRE.parent}:$PATH; source {ROOT}/config/cakewire.bash; COMP_WORDS=({line}); "
              'COMP_CWORD=$((${#COMP_WORDS[@]} - 1)); _cakewire; echo "${COMPREPLY[@]}"')
    assert output_of(["bash", "-c", script]).split() == [wanted]
