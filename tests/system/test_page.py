"""What an owner and an operator do on the page, in Chromium. $SCREENSHOTS names a folder for pictures."""

import json
import signal

import pytest
from lab.browser import DESK, PHONE, chromium
from lab.frames import to_host, udp
from lab.home import FORMULA, LONG_IPV6, MARKUP, PASSWORD, frames_down, frames_up, ports, start_box
from lab.isp import write_isp
from lab.network import BOX_ADDRESS
from lab.programs import wait_for
from selenium.webdriver import ActionChains, Keys

DEEP = "interplanetary memlimit 64mb"
WIDTHS = pytest.mark.parametrize("size", [PHONE, DESK], ids=["phone", "desk"])


@pytest.fixture(scope="module")
def page():
    with chromium() as opened:
        yield opened


def home(tmp_path, **keys):
    """Its backlogs take over a minute to leave."""
    return {"name": "dsl", **ports(tmp_path, frames_up(400, hosts=14), frames_down(6000)),
            "up": f"bandwidth 300kbit {DEEP}", "down": f"bandwidth 3mbit {DEEP}", **keys}


def sign_in(page):
    page.fill({"Password": PASSWORD + Keys.ENTER})
    page.await_text("Sign out")


def saved(tmp_path):
    return json.loads((tmp_path / "config.json").read_text())["links"][0]


def check(page, name):
    page.photograph(name)
    wait_for(lambda: not page.too_wide(), 5, f"{name} to fit: {page.too_wide()}")
    assert page.errors() == []


@WIDTHS
def test_an_owner_finds_a_tablet_limits_it_in_two_taps_and_takes_that_back(page, tmp_path, size):
    with start_box(tmp_path, [home(tmp_path)]) as box:
        page.open(box.url(), size, "dark" if size == PHONE else "light")
        page.await_text("Run cakewire passwd on the box", "#way-in")
        wait_for(lambda: dict(page.cells("#down dl div"))["Sent so far"] != "0 B")
        assert page.text("#verdicts") and not page.text("#tabs") and "Sign in" not in page.text("button")
        assert "198.19." not in page.text() and "tablet" not in page.text()
        box.call("passwd", password=PASSWORD)
        page.await_text("Sign in", "#way-in")
        check(page, "visitor")
        page.tap("Sign in")
        sign_in(page)
        page.await_text("1 to 10 of 14", "#hosts")
        page.await_text("The 10 busiest of", "#flows")
        page.await_text(f"Work laptop\n198.19.0.2 · {LONG_IPV6}", "#hosts")
        check(page, "now")

        page.tap("Limit tablet")
        page.await_text("Limit tablet", "dialog")
        check(page, "limit")
        page.submit("1 Mbit/s")
        assert saved(tmp_path)["subscribers"] == [
            {"name": "tablet", "addresses": ["02:00:00:00:01:01"], "up": "1mbit", "down": "1mbit"}]
        wait_for(lambda: box.call("subscribers")["subscribers"][0]["down"]["limited_by"] == "cap")

        page.tap("Devices")
        page.await_text(MARKUP, "#hosts")
        page.await_text("up to 1.00 Mbit/s", "#hosts .tag")
        assert FORMULA in page.text("#hosts") and page.run("return document.images.length") == 1
        check(page, "devices")
        page.fill({"Find by name or address": "9abc"})
        wait_for(lambda: [row[0] for row in page.cells("#hosts tbody tr")] == ["Work laptop"])
        page.tap("Work laptop")
        page.tap("Rename")
        page.fill({"Name": "Study <b>"})
        page.submit()
        page.await_text("Study <b>", "#flows")
        check(page, "device")

        page.tap("History")
        page.tap("Hour")
        page.await_text("Study <b>", "#usage")
        page.await_text("added subscriber 'tablet'", "#events")
        check(page, "history")

        page.tap("Changes")
        page.await_text("by the page, at 127.0.0.1", "#changes")
        page.tap("Undo change 1")
        page.await_text("The change is undone. It is saved.")
        assert saved(tmp_path)["subscribers"] == [] and saved(tmp_path)["names"] == {"02:00:00:00:01:02": "Study <b>"}
        page.tap("Values")
        check(page, "changes")
        page.tap("Sign out")
        page.await_text("Sign in", "#way-in")
        assert "tablet" not in page.text()


def test_a_first_visit_sets_the_line_up_by_keyboard_and_advice_is_a_button(page, tmp_path):
    def press(*keys):
        ActionChains(page.driver).send_keys(*keys).perform()
    with start_box(tmp_path, [{"name": "dsl", **ports(tmp_path, frames_up(5), [])}], "--http-public") as box:
        box.call("passwd", password=PASSWORD)
        page.open(box.url(), PHONE)
        page.await_text("Step 1 of 3")
        assert "`" not in page.text("#verdicts") and "cakewire follow-modem" in page.text("#verdicts code")
        for _ in range(20):
            if page.run("return document.activeElement.tagName") != "SELECT":
                press(Keys.TAB)
        press("VDSL2 with P", Keys.TAB, Keys.ENTER)
        page.await_text("Step 2 of 3")
        press("100", Keys.TAB, "20,5", Keys.ENTER)
        page.await_text("Step 3 of 3")
        press(Keys.ENTER)
        page.await_text("Password", "dialog")
        press(PASSWORD, Keys.ENTER)
        page.await_text("unless you keep it", "#urgent")
        check(page, "trial")
        assert "up" not in saved(tmp_path)
        page.tap("Keep")
        page.await_text("The change is kept. It is saved.")
        assert "bandwidth 19475kbit ptm overhead 30 egress" in saved(tmp_path)["up"]
        assert "bandwidth 90mbit ptm overhead 30 ingress" in saved(tmp_path)["down"]
        assert "Step" not in page.text()

        box.call("set", direction="up", settings="bandwidth 37")
        page.tap("Set up bandwidth 37mbit")
        wait_for(lambda: box.call("settings")["up"]["bandwidth"] == "37mbit")
        page.tap("Go back")
        wait_for(lambda: box.call("settings")["up"]["bandwidth"] == "37bit")

        box.call("set", direction="up", settings="bandwidth 2mbit", trial=600)
        page.await_text("37bit → 2mbit", "#urgent")
        box.call("set", direction="up", settings="bandwidth 3mbit", trial=1)
        page.await_text("has gone back", "#outcome")


@WIDTHS
def test_the_forms_set_the_line_rules_plans_and_schedules_and_show_a_refusal(page, tmp_path, size):
    def keep():
        page.submit()
        page.tap("Keep")
        page.await_text("The change is kept.")
    rule = {"name": "backups", "lan": ["198.19.0.9"], "lan-port": "1-9", "tin": "bulk"}
    with start_box(tmp_path, [home(tmp_path, rules=[rule])], "--http-public") as box:
        box.call("passwd", password=PASSWORD)
        page.open(box.url() + "#/dsl/settings", size)
        page.tap("Change the line")
        sign_in(page)
        page.fill({"Kind of line": "Cable", "Down, Mbit/s": "fast"})
        with pytest.raises(RuntimeError, match="'fast' is not"):
            page.submit()
        page.fill({"Down, Mbit/s": "2.5"})
        page.field("Autorate: follow the line's rate down").click()
        page.fill({"Lowest down, Mbit/s": "1", "Highest down, Mbit/s": "4"})
        check(page, "line")
        keep()
        assert all(words in saved(tmp_path)["down"] for words in ("2500kbit", "overhead 18", "autorate 1mbit 4mbit"))

        page.tap("Add a rule")
        page.fill({"Name": "calls", "Protocol": "udp", "Port beyond the line": "5060, 3478-3497",
                   "Put it in the tin": "Voice"})
        keep()
        page.tap("Edit backups")
        page.fill({"Name": "theirs"})
        box.call("rules", rules=box.call("rules")["rules"][::-1])
        with pytest.raises(RuntimeError, match="has changed rules meanwhile"):
            page.submit()
        page.tap("Cancel")
        assert box.call("rules")["rules"] == [
            {"name": "calls", "protocol": ["udp"], "wan-port": [5060, "3478-3497"], "tin": "voice"}, rule]

        assert [change["summary"] for change in box.call("changes", limit=2)["changes"]] == [
            "rules: in another order", "rules: none -> calls"]

        page.tap("Add a plan")
        page.tap("Add hours with other rates")
        page.fill({"Name": "child", "Down, Mbit/s": "5", "Starting on": "Sunday to Thursday",
                   "Down then, Mbit/s": "0.25"})
        check(page, "plan")
        page.submit("Add")
        assert saved(tmp_path)["plans"] == {"child": {
            "down": "5mbit", "schedule": [{"from": "21:00", "to": "07:00", "days": "sun-thu", "down": "250kbit"}]}}
        page.await_text("sun-thu", "#plans")
        assert dict(page.cells("#settings dl div"))["Kind of line"] == "Cable"
        check(page, "settings")


def test_a_device_behind_nat_is_named_limited_by_its_address_and_forgotten(page, tmp_path):
    link = home(tmp_path, names={"10.0.0.2": "console"}, down=f"bandwidth 3mbit nat {DEEP}")
    with start_box(tmp_path, [link], "--http-public") as box:
        box.call("passwd", password=PASSWORD)
        box.call("nat-feed", lines=["udp 17 9 src=10.0.0.2 dst=198.19.128.1 sport=7 dport=5001 "
                                    "src=198.19.128.1 dst=198.19.0.1 sport=5001 dport=1000"])
        page.open(box.url(), PHONE)
        page.await_text("console\n10.0.0.2, behind 198.19.0.1:1000", "#flows")
        wait_for(lambda: "console" in [row["name"] for row in box.call("usage")["rows"]])
        page.tap("console")
        page.tap("Limit console")
        sign_in(page)
        page.fill({"Down, Mbit/s": "0.5"})
        page.submit()
        assert saved(tmp_path)["subscribers"] == [{"name": "console", "addresses": ["10.0.0.2"], "down": "500kbit"}]
        page.await_text("counts as that of the subscriber")
        page.tap("Limit console")
        page.submit("Lift the limit")
        page.tap("Keep no history")
        page.await_text("No history of it is being kept")
        page.tap("Erase history")
        page.submit("Erase")
        assert "10.0.0.2" not in [row["id"] for row in box.call("usage")["rows"]]
        assert saved(tmp_path)["subscribers"] == [] and page.errors() == []


def test_an_operator_finds_and_moves_one_of_a_hundred_thousand(page, tmp_path):
    down = [to_host(host, 1500) for host in (7, 207)] * 6000
    write_isp(tmp_path / "config.json", 100_000, **ports(tmp_path, [udp(100, source=7)], down),
              schedule=[{"down": "bandwidth 2mbit"}], down=f"bandwidth 1gbit {DEEP}")
    with start_box(tmp_path, None, "--http-public") as box:
        box.call("passwd", password=PASSWORD)
        box.call("change", sites=[{"name": "mast 7", "down": "1mbit"}])
        page.open(box.url() + "#/uplink/subscribers", DESK)
        page.await_text("1 to 10 of 100,000")
        page.tap("Sites within site 7")
        page.await_text("its cap, down", "#sites tr:has(a[href$='mast%207'])")
        page.await_text("site mast 7, down", "#subscribers")
        for size in (PHONE, DESK):
            page.resize(size)
            check(page, "subscribers")
        page.fill({"Find a site": "mast 19"})
        wait_for(lambda: len(page.cells("#sites tbody tr")) == 11)
        page.fill({"Find by name or address": "2001:db8:0:cf::1"})
        wait_for(lambda: [row[0] for row in page.cells("#subscribers tbody tr")] == ["customer 207"])
        page.tap("customer 207")
        page.await_text("198.19.0.207:1000", "#flows")
        assert "198.19.0.7:" not in page.text("#flows")
        page.tap("Hour")
        wait_for(lambda: dict(page.cells("#past dl div")).get("Received", "0 B") != "0 B")
        for size in (PHONE, DESK):
            page.resize(size)
            check(page, "subscriber")
        page.tap("mast 7")
        page.await_text("1 to 10 of 500")
        check(page, "site")
        page.driver.back()
        page.tap("Edit customer 207")
        sign_in(page)
        page.fill({"Plan": "plan 600", "Site": "mast 8"})
        page.submit()
        moved = saved(tmp_path)["subscribers"][207]
        assert (moved["plan"], moved["site"], len(moved["addresses"])) == ("plan 600", "mast 8", 2)


def test_the_page_marks_another_links_fault_keeps_a_selection_and_says_when_it_is_lost(page, tmp_path):
    links = [home(tmp_path), {"name": "a/b #2", **ports(tmp_path, [], [], 1), "up": "bandwidth 37"}]
    with start_box(tmp_path, links, "--http-public") as box:
        page.open(box.url(), PHONE)
        page.await_text("a/b #2: The rate is too low", "#faults")
        assert page.text("#links a:last-child .mark") == "!"

        page.await_text("tablet", "#hosts")
        assert "Limit" not in page.text() and "Sign in" not in page.text()
        before = page.text("#hosts")
        address = page.run("""getSelection().selectAllChildren(visible("#hosts tbody tr:last-child small, "
            + "#hosts tbody tr:last-child a").find((node) => node.textContent)); return String(getSelection())""")
        wait_for(lambda: page.text("#hosts") != before)
        assert address and page.run("return String(getSelection())") == address

        page.run("scrollTo(0, 1500)")
        box.process.send_signal(signal.SIGSTOP)
        try:
            page.await_text("cakewired does not answer", "#urgent")
        finally:
            assert page.text("#verdicts") == ""
            top, bottom = page.run("const {top, bottom} = visible('#urgent strong')[0].getBoundingClientRect();"
                                   "return [top, bottom]")
            page.photograph("lost")
            box.process.send_signal(signal.SIGCONT)
        assert 0 <= top < bottom < PHONE[1]
        page.await_text("live", "#connection")

        page.run("location.hash = '#/a%2Fb%20%232/now'")
        page.await_text("The rate is too low", "#verdicts")
        url = page.driver.current_url.removeprefix(box.url())
    with start_box(tmp_path, links[::-1], "--http-private") as box:
        box.call("passwd", password=PASSWORD)
        page.open(box.url() + url)
        page.await_text("This page is private")
        assert "dsl" not in page.text()
        page.tap("Sign in")
        sign_in(page)
        page.await_text("The rate is too low", "#verdicts")


@pytest.mark.root
def test_from_the_lan_signing_in_moves_to_https(lab, tmp_path):
    box = lab.shape_as_host("", "", "--http", "0.0.0.0:80", "--state", tmp_path)
    box.call("passwd", password=PASSWORD)
    with lab.lan.entered(), chromium(BOX_ADDRESS) as page:
        page.open(f"http://{BOX_ADDRESS}/#/link0/settings")
        page.await_text("Signing in moves to HTTPS")
        page.tap("Sign in")
        wait_for(lambda: "need the password" in (text := page.text()) and "moves to HTTPS" not in text, 30)
        page.tap("Sign in")
        sign_in(page)
        page.await_text("Change the line")
        assert page.driver.current_url == f"https://{BOX_ADDRESS}:80/#/link0/settings"


def test_an_answer_that_was_overtaken_is_not_shown(page, tmp_path):
    with start_box(tmp_path, [{"name": "dsl", **ports(tmp_path, [], [])}]) as box:
        page.open(box.url())
        shown = page.driver.execute_async_script("""import("./api.js").then(async ({newestOnly}) => {
            const [answers, shown] = [[], []];
            const update = newestOnly(() => new Promise((resolve) => answers.push(resolve)), (one) => shown.push(one));
            const [slow, quick] = [update(), update()];
            answers[1]("new"); await quick; answers[0]("old"); await slow;
            arguments[0](shown);
        })""")
        assert shown == ["new"]
